!> Eq. 1 over a survey, forward and back. With t(i, j) the time of ray i in cell j, and m = dv/v,
!>
!>     residual(i) = - sum over j of t(i, j) m(j).
!>
!> A survey has a column for each ray: the event's latitude, longitude and depth, and the station's latitude
!> and longitude. A ray is the earliest arrival of the given phases, which `prepare_phase` must have seen.
module refray_projection
   use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
   use refray_kinds, only: dp
   use refray_arrivals, only: arrival_list_t, find_arrivals
   use refray_great_circle, only: circle_t, great_circle
   use refray_grid, only: grid_t
   use refray_phase, only: phase_link_t
   use refray_reference_set, only: reference_set_t
   use refray_segments, only: segments_t, cut_segments
   use refray_track, only: track_t, lay_track
   implicit none (type, external)
   private
   public :: choose_rays, back_project, predict_residuals, sum_count

   !> What `back_project` keeps for each cell.
   integer, parameter :: sum_of_anomaly = 1, sum_of_time = 2, sum_of_hits = 3, last_ray = 4, sum_count = 4

   type :: workspace_t
      type(circle_t) :: circle
      type(arrival_list_t) :: found
      type(track_t) :: track
      type(segments_t) :: segments
   end type workspace_t

contains

   !> Find a row's ray. One of no length is no use, and counts as none.
   pure subroutine find_ray(set, phases, flattening, row, work)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: flattening, row(5)
      type(workspace_t), intent(inout) :: work

      work%circle = great_circle(row(1:2), row(4:5), flattening)
      call find_arrivals(set, phases, work%circle%distance, [row(3), 0.0_dp], .true., work%found)
      if (work%found%n == 0) return
      if (work%found%arrival(1)%length <= 0) work%found%n = 0
   end subroutine find_ray

   pure subroutine cut_ray(set, phases, grid, row, work)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      type(grid_t), intent(in) :: grid
      real(dp), intent(in) :: row(5)
      type(workspace_t), intent(inout) :: work

      work%segments%n = 0
      call find_ray(set, phases, grid%flattening, row, work)
      if (work%found%n == 0) return
      associate (arrival => work%found%arrival(1))
         call lay_track(set, phases(arrival%phase)%phase%routes(arrival%route)%route_t, arrival, work%track)
      end associate
      call cut_segments(grid, work%circle, work%track, work%segments)
   end subroutine cut_ray

   !> Which of the phases each row's ray belongs to, or 0.
   subroutine choose_rays(set, phases, flattening, survey, chosen)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: flattening
      real(dp), intent(in), contiguous :: survey(:, :)
      integer, intent(out) :: chosen(:)
      type(workspace_t) :: work
      integer :: i

      do i = 1, size(chosen)
         call find_ray(set, phases, flattening, survey(:, i), work)
         chosen(i) = 0
         if (work%found%n > 0) chosen(i) = work%found%arrival(1)%phase
      end do
   end subroutine choose_rays

   !> Spread each residual evenly over its ray's time T(i) in the grid. The image is then a weighted mean:
   !>
   !>     m(j) = - sum of w(i) t(i, j) residual(i) / T(i)  /  sum of w(i) t(i, j).
   !>
   !> Each cell gets those two sums and the number of rays that enter it.
   subroutine back_project(set, phases, grid, survey, residual, weight, sums)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      type(grid_t), intent(in) :: grid
      real(dp), intent(in), contiguous :: survey(:, :), residual(:), weight(:)
      real(dp), intent(out) :: sums(sum_count, 0:grid%rows*grid%columns*grid%layers - 1)
      type(workspace_t) :: work
      real(dp) :: anomaly
      integer :: i, j

      sums = 0
      do i = 1, size(residual)
         call cut_ray(set, phases, grid, survey(:, i), work)
         if (work%segments%n == 0) cycle
         associate (cell => work%segments%cell, time => work%segments%time)
            anomaly = -residual(i)/sum(time(:work%segments%n))
            do j = 1, work%segments%n
               associate (sum_of => sums(:, cell(j)))
                  sum_of(sum_of_anomaly) = sum_of(sum_of_anomaly) + weight(i)*time(j)*anomaly
                  sum_of(sum_of_time) = sum_of(sum_of_time) + weight(i)*time(j)
                  sum_of(sum_of_hits) = sum_of(sum_of_hits) + min(i - sum_of(last_ray), 1.0_dp)
                  sum_of(last_ray) = i
               end associate
            end do
         end associate
      end do
   end subroutine back_project

   !> Eq. 1 for each row, or NaN where it has no ray.
   subroutine predict_residuals(set, phases, grid, survey, anomaly, residual)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      type(grid_t), intent(in) :: grid
      real(dp), intent(in), contiguous :: survey(:, :)
      real(dp), intent(in), contiguous :: anomaly(0:)  !! dv/v in each cell
      real(dp), intent(out) :: residual(:)
      type(workspace_t) :: work
      integer :: i, j

      residual = ieee_value(1.0_dp, ieee_quiet_nan)
      do i = 1, size(residual)
         call cut_ray(set, phases, grid, survey(:, i), work)
         if (work%found%n > 0) residual(i) = 0
         do j = 1, work%segments%n
            residual(i) = residual(i) - work%segments%time(j)*anomaly(work%segments%cell(j))
         end do
      end do
   end subroutine predict_residuals

end module refray_projection
