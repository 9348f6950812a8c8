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

   integer, parameter :: rows_at_once = 4096

   !> Goes through the rays of a survey. They are found a few thousand at a time.
   type :: cursor_t
      integer :: row = 0  !! of the ray in hand
      integer :: done = 0, base = 0, next = 1  !! rows searched; the row before the last search; its next arrival
      type(circle_t), allocatable :: circles(:)
      type(arrival_list_t) :: found
      type(track_t) :: track
      type(segments_t) :: segments
   end type cursor_t

contains

   !> Move to the next row that has a ray, or to row 0 at the end. A ray of no length counts as none.
   pure subroutine next_ray(set, phases, flattening, survey, at)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: flattening
      real(dp), intent(in), contiguous :: survey(:, :)
      type(cursor_t), intent(inout) :: at
      integer :: i

      at%row = 0
      do
         at%next = at%next + 1
         if (at%next > at%found%n) then
            if (at%done == size(survey, 2)) return
            at%base = at%done
            at%done = min(at%base + rows_at_once, size(survey, 2))
            at%circles = [(great_circle(survey(1:2, i), survey(4:5, i), flattening), i=at%base + 1, at%done)]
            call find_arrivals(set, phases, [at%circles%distance], [survey(3, at%base + 1:at%done)], [0.0_dp], &
                               .true., at%found)
            at%next = 0
         else if (at%found%arrival(at%next)%length > 0) then
            at%row = at%base + at%found%arrival(at%next)%query
            return
         end if
      end do
   end subroutine next_ray

   !> As `next_ray`, and cut that ray into its cells.
   pure subroutine next_segments(set, phases, grid, survey, at)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      type(grid_t), intent(in) :: grid
      real(dp), intent(in), contiguous :: survey(:, :)
      type(cursor_t), intent(inout) :: at

      call next_ray(set, phases, grid%flattening, survey, at)
      if (at%row == 0) return
      associate (arrival => at%found%arrival(at%next))
         call lay_track(set, phases(arrival%phase)%phase%routes(arrival%route)%route_t, arrival, at%track)
         call cut_segments(grid, at%circles(arrival%query), at%track, at%segments)
      end associate
   end subroutine next_segments

   !> Which of the phases each row's ray belongs to, or 0.
   subroutine choose_rays(set, phases, flattening, survey, chosen)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: flattening
      real(dp), intent(in), contiguous :: survey(:, :)
      integer, intent(out) :: chosen(:)
      type(cursor_t) :: at

      chosen = 0
      do
         call next_ray(set, phases, flattening, survey, at)
         if (at%row == 0) exit
         chosen(at%row) = at%found%arrival(at%next)%phase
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
      type(cursor_t) :: at
      real(dp) :: anomaly
      integer :: j

      sums = 0
      do
         call next_segments(set, phases, grid, survey, at)
         if (at%row == 0) exit
         if (at%segments%n == 0) cycle
         associate (cell => at%segments%cell, time => at%segments%time, i => at%row)
            anomaly = -residual(i)/sum(time(:at%segments%n))
            do j = 1, at%segments%n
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
      type(cursor_t) :: at
      real(dp) :: total
      integer :: j

      residual = ieee_value(1.0_dp, ieee_quiet_nan)
      do
         call next_segments(set, phases, grid, survey, at)
         if (at%row == 0) exit
         total = 0
         do j = 1, at%segments%n
            total = total - at%segments%time(j)*anomaly(at%segments%cell(j))
         end do
         residual(at%row) = total
      end do
   end subroutine predict_residuals

end module refray_projection
