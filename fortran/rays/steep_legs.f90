!> The whole legs that make up most of a path, laid out so that a run of shells is one vector loop.
!>
!> A leg is steep if it crosses its shell, and is so short that a path needs no station inside it.
!> The table repeats the first cells of each crossing fan; it holds no values of its own.
module refray_steep_legs
   use refray_kinds, only: dp
   use refray_fan, only: fan_t, lane_depth
   use refray_hermite, only: hermite_cubic
   use refray_shells, only: shell_t
   implicit none (type, external)
   private
   public :: steep_legs_t, steep_run_t, new_steep_legs, add_steep_legs, place_steep_legs, run_length, kept_cells

   integer, parameter :: kept_cells = 16
   integer, parameter :: run_length = 64

   !> For one type of wave, by shell.
   type :: steep_legs_t
      real(dp), allocatable :: eta_top(:), eta_bottom(:)
      real(dp), allocatable :: scale(:), shift(:)  !! a leg lies scale / (q_top + q_bottom) - shift cells along
      real(dp), allocatable :: cells(:)  !! that are steep
      real(dp), allocatable :: cubic(:, :, :, :)  !! (lane, power, cell, shell); the depth is the bottom's
      real(dp), allocatable :: rate(:, :, :)  !! (lane, top or bottom, shell): Eq. 6 without its factors p and |q|
   end type steep_legs_t

   !> One ray in up to `run_length` shells.
   type :: steep_run_t
      real(dp) :: q_top(run_length), q_bottom(run_length), offset(run_length)
      integer :: cell(run_length)  !! negative where the leg is not steep
   end type steep_run_t

contains

   pure type(steep_legs_t) function new_steep_legs(shells) result(table)
      type(shell_t), intent(in) :: shells(:)
      integer :: n

      ! Padded, so that `place_steep_legs` can work in whole vectors.
      n = size(shells)
      allocate (table%eta_top(n + 8), table%eta_bottom(n + 8), table%scale(n + 8), table%shift(n + 8), &
                table%cells(n + 8), source=0.0_dp)
      table%eta_top(:n) = shells%eta_top
      table%eta_bottom(:n) = shells%eta_bottom
      allocate (table%cubic(4, 0:3, 0:kept_cells - 1, n), table%rate(4, 2, n))
   end function new_steep_legs

   pure subroutine add_steep_legs(table, k, shell, fan)
      type(steep_legs_t), intent(inout) :: table
      integer, intent(in) :: k
      type(shell_t), intent(in) :: shell
      type(fan_t), intent(in) :: fan  !! the crossing one
      real(dp) :: r(2), v(2)
      integer :: cell, lane

      r = [shell%r_top, shell%r_bottom]
      v = [shell%v_top, shell%v_bottom]
      table%rate(:, :, k) = transpose(reshape([v/r**2, 1/v, v/v, v/r], [2, 4]))
      table%scale(k) = shell%spread*fan%cells_per_w
      table%shift(k) = fan%w_first*fan%cells_per_w
      do cell = 0, min(fan%cells, kept_cells) - 1
         if (fan%stride(cell) < fan%pieces .or. fan%bending_only) exit
         associate (a => fan%node(:, :, fan%pieces, cell), b => fan%node(:, :, fan%pieces, cell + 1))
            do lane = 1, 3
               table%cubic(lane, :, cell, k) = hermite_cubic(a(lane, 1), a(lane, 2), b(lane, 1), b(lane, 2))
            end do
         end associate
         table%cubic(lane_depth, :, cell, k) = [shell%z_bottom, 0.0_dp, 0.0_dp, 0.0_dp]
      end do
      table%cells(k) = cell
   end subroutine add_steep_legs

   !> Find the ray's place in each of the `count` shells from `first` on.
   pure subroutine place_steep_legs(table, p, first, count, run)
      type(steep_legs_t), intent(in) :: table
      real(dp), intent(in) :: p
      integer, intent(in) :: first, count
      type(steep_run_t), intent(out) :: run
      real(dp) :: place
      integer :: i, j, k

      do j = 0, count - 1, 8
         do i = j + 1, j + 8
            k = first + i - 1
            run%q_top(i) = sqrt(max((table%eta_top(k) - p)*(table%eta_top(k) + p), 0.0_dp))
            run%q_bottom(i) = sqrt(max((table%eta_bottom(k) - p)*(table%eta_bottom(k) + p), 0.0_dp))
            place = table%scale(k)/max(run%q_top(i) + run%q_bottom(i), 1.0e-100_dp) - table%shift(k)
            place = merge(place, -1.0_dp, max(place, 0.0_dp) < table%cells(k) .and. run%q_top(i)*run%q_bottom(i) > 0)
            run%cell(i) = int(place)
            run%offset(i) = place - run%cell(i)
         end do
      end do
   end subroutine place_steep_legs

end module refray_steep_legs
