!> What f2py wraps for rays through cells. Surveys are as in `refray_projection`.
module cells
   use, intrinsic :: iso_c_binding, only: c_double, c_long_long
   implicit none (type, external)
   private
   public :: distances, choose, project, predict

contains

   subroutine distances(flattening, n, survey, distance)
      use refray_great_circle, only: circle_t, great_circle
      !f2py threadsafe
      !f2py intent(hide) n
      integer, intent(in) :: n
      real(c_double), intent(in) :: flattening, survey(5, n)
      real(c_double), intent(inout) :: distance(n)
      type(circle_t) :: circle
      integer :: i

      do i = 1, n
         circle = great_circle(survey(1:2, i), survey(4:5, i), flattening)
         distance(i) = circle%distance
      end do
   end subroutine distances

   subroutine choose(set, np, phases, flattening, n, survey, chosen)
      use refray_handles, only: set_at, phases_at
      use refray_projection, only: choose_rays
      !f2py threadsafe
      !f2py intent(hide) np, n
      integer, intent(in) :: np, n
      integer(c_long_long), intent(in) :: set, phases(np)
      real(c_double), intent(in) :: flattening, survey(5, n)
      integer, intent(inout) :: chosen(n)

      call choose_rays(set_at(set), phases_at(phases), flattening, survey, chosen)
   end subroutine choose

   subroutine project(set, np, phases, flattening, rows, ne, edges, n, survey, residual, weight, m, sums)
      use refray_grid, only: new_grid
      use refray_handles, only: set_at, phases_at
      use refray_projection, only: back_project
      !f2py threadsafe
      !f2py intent(hide) np, ne, n, m
      integer, intent(in) :: np, rows, ne, n, m
      integer(c_long_long), intent(in) :: set, phases(np)
      real(c_double), intent(in) :: flattening, edges(ne), survey(5, n), residual(n), weight(n)
      real(c_double), intent(inout) :: sums(4, m)

      call back_project(set_at(set), phases_at(phases), new_grid(rows, edges, flattening), survey, residual, &
                        weight, sums)
   end subroutine project

   subroutine predict(set, np, phases, flattening, rows, ne, edges, n, survey, m, anomaly, residual)
      use refray_grid, only: new_grid
      use refray_handles, only: set_at, phases_at
      use refray_projection, only: predict_residuals
      !f2py threadsafe
      !f2py intent(hide) np, ne, n, m
      integer, intent(in) :: np, rows, ne, n, m
      integer(c_long_long), intent(in) :: set, phases(np)
      real(c_double), intent(in) :: flattening, edges(ne), survey(5, n), anomaly(m)
      real(c_double), intent(inout) :: residual(n)

      call predict_residuals(set_at(set), phases_at(phases), new_grid(rows, edges, flattening), survey, anomaly, &
                             residual)
   end subroutine predict

end module cells
