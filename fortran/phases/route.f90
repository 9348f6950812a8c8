!> A route: the steps of a ray from source to receiver, all with one ray parameter.
module refray_route
   use refray_kinds, only: dp
   use refray_shells, only: stack_t
   implicit none (type, external)
   private
   public :: step_t, route_t, descend, ascend, dive, glide, at_source, at_receiver
   public :: leaves_downward, arrives_upward, find_bottom

   !> A dive goes down from its first place until it turns or is totally reflected, and up to its second.
   !> A glide runs along the underside of the shell above its place, as a diffracted wave does.
   integer, parameter :: descend = 1, ascend = 2, dive = 3, glide = 4

   !> A place is one of these, or the number of a boundary of the stack.
   integer, parameter :: at_source = -1, at_receiver = -2

   type :: step_t
      integer :: kind, wave, from, to
      integer :: floor = 0  !! the deepest shell that the step may enter
   end type step_t

   type :: route_t
      type(step_t), allocatable :: steps(:)
      real(dp) :: longest_glide = 0  !! radians
   end type route_t

contains

   pure logical function leaves_downward(route)
      type(route_t), intent(in) :: route

      leaves_downward = route%steps(1)%kind /= ascend
   end function leaves_downward

   pure logical function arrives_upward(route)
      type(route_t), intent(in) :: route

      arrives_upward = route%steps(size(route%steps))%kind /= descend
   end function arrives_upward

   !> Follow a dive down from inside shell `first`.
   pure subroutine find_bottom(stack, step, first, p, last, p_least)
      type(stack_t), intent(in) :: stack
      type(step_t), intent(in) :: step
      integer, intent(in) :: first
      real(dp), intent(in) :: p
      integer, intent(out) :: last  !! the shell in which it turns, or under which it reflects; 0 for neither
      real(dp), intent(out) :: p_least  !! of the rays that do the same
      integer :: k

      do k = first, step%floor
         associate (shell => stack%shell(k, step%wave))
            if (.not. shell%carries) exit
            if (k > first .and. p >= shell%eta_top) then
               last = k - 1
               p_least = shell%eta_top
               return
            else if (p >= shell%eta_bottom .and. .not. shell%inverted) then
               last = k
               p_least = shell%eta_bottom
               return
            end if
         end associate
      end do
      last = 0
      p_least = 0
   end subroutine find_bottom

end module refray_route
