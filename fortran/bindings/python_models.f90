!> What f2py wraps for models. It sees only plain arrays, so other modules are imported inside the routines.
!>
!> A message is blank on success. `rows` and `facts` are as in `refray_flat_model`.
module models
   use, intrinsic :: iso_c_binding, only: c_double
   implicit none (type, external)
   private
   public :: limits, read_model, check_model, velocities

contains

   subroutine limits(most_rows, absent, km_above_top)
      use refray_model, only: max_rows, not_given
      use refray_shells, only: headroom
      integer, intent(out) :: most_rows
      real(c_double), intent(out) :: absent, km_above_top

      most_rows = max_rows
      absent = not_given
      km_above_top = headroom
   end subroutine limits

   !> A built-in model by its name, or a model from the text of a file.
   subroutine read_model(text, is_name, radius, capacity, rows, n, facts, message)
      use refray_built_in, only: built_in_model
      use refray_flat_model, only: facts_of
      use refray_model, only: model_t
      use refray_model_text, only: parse_model
      use refray_status, only: status_t, failed
      character(len=*), intent(in) :: text
      logical, intent(in) :: is_name
      real(c_double), intent(in) :: radius
      integer, intent(in) :: capacity
      real(c_double), intent(out) :: rows(6, capacity)
      integer, intent(out) :: n
      real(c_double), intent(out) :: facts(5)
      character(len=400), intent(out) :: message
      type(model_t) :: model
      type(status_t) :: status

      if (is_name) then
         call built_in_model(text, model, status)
      else
         call parse_model(text, radius, model, status)
      end if
      message = status%message
      facts = facts_of(model)
      n = 0
      if (failed(status)) return
      n = size(model%rows, 2)
      rows(:, :n) = model%rows
   end subroutine read_model

   subroutine check_model(n, rows, given, facts, message)
      use refray_flat_model, only: model_from, facts_of
      use refray_model, only: model_t, complete_model
      use refray_status, only: status_t
      !f2py intent(hide) n
      integer, intent(in) :: n
      real(c_double), intent(in) :: rows(6, n), given(5)
      real(c_double), intent(out) :: facts(5)
      character(len=400), intent(out) :: message
      type(model_t) :: model
      type(status_t) :: status

      model = model_from(rows, given)
      call complete_model(model, status)
      message = status%message
      facts = facts_of(model)
   end subroutine check_model

   subroutine velocities(n, rows, facts, wave, m, depth, velocity)
      use refray_flat_model, only: model_from
      use refray_model, only: model_velocities
      !f2py intent(hide) n, m
      integer, intent(in) :: n, wave, m
      real(c_double), intent(in) :: rows(6, n), facts(5), depth(m)
      real(c_double), intent(out) :: velocity(m)

      velocity = model_velocities(model_from(rows, facts), wave, depth)
   end subroutine velocities

end module models
