!> From a phase's name to its routes. Names mean what they mean in TauP.
module refray_phase_names
   use refray_kinds, only: dp, degree
   use refray_model, only: p_wave, s_wave
   use refray_route, only: route_t, step_t, descend, ascend, dive, glide, at_source, at_receiver
   use refray_shells, only: stack_t
   use refray_status, only: status_t, failure, status_unknown_phase
   implicit none (type, external)
   private
   public :: routes_of

   real(dp), parameter :: longest_diffraction = 60*degree  !! as in TauP

contains

   !> A phase that cannot exist in this model, such as Pdiff without a core, has no routes.
   pure subroutine routes_of(name, stack, routes, status)
      character(len=*), intent(in) :: name
      type(stack_t), intent(in) :: stack
      type(route_t), allocatable, intent(out) :: routes(:)
      type(status_t), intent(out) :: status
      integer :: wave

      wave = merge(p_wave, s_wave, scan(name, "Pp") == 1)
      select case (name)
      case ("P", "S")
         allocate (routes(2))
         routes(1)%steps = [step_t(dive, wave, at_source, at_receiver, floor=stack%outer_core)]
         routes(2)%steps = [step_t(descend, wave, at_source, at_receiver, floor=stack%outer_core)]
      case ("p", "s")
         allocate (routes(1))
         routes(1)%steps = [step_t(ascend, wave, at_source, at_receiver, floor=stack%outer_core)]
      case ("Pdiff", "Sdiff")
         allocate (routes(merge(1, 0, stack%has_core)))
         if (.not. stack%has_core) return
         associate (core => stack%outer_core)
            routes(1)%steps = [step_t(descend, wave, at_source, core, floor=core), &
                               step_t(glide, wave, core, core), step_t(ascend, wave, core, at_receiver, floor=core)]
         end associate
         routes(1)%longest_glide = longest_diffraction
      case default
         allocate (routes(0))
         status = failure(status_unknown_phase, "unknown phase '"//name(:min(len(name), 40))// &
                          "'; the phases are P, p, S, s, Pdiff and Sdiff")
      end select
   end subroutine routes_of

end module refray_phase_names
