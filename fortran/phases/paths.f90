!> Points along a track at equal steps of path length.
module refray_paths
   use refray_kinds, only: dp, degree
   use refray_fan, only: lane_angle, lane_time, lane_length, lane_depth
   use refray_track, only: track_t, piece_cubics
   implicit none (type, external)
   private
   public :: point_count, sample_track

contains

   !> How many points a path has: one every step from the source, and the end. It is a real, as it may be huge.
   !> A step that would fall a rounding error short of the end is left out.
   elemental real(dp) function point_count(length, step)
      real(dp), intent(in) :: length, step
      real(dp) :: steps

      steps = length*(1 - 1.0e-9_dp)/step
      point_count = aint(steps) + merge(2, 1, steps > aint(steps))
   end function point_count

   !> Fill the n points of `point_count`, with the distance in degrees.
   pure subroutine sample_track(track, step, n, length, distance, depth, time)
      type(track_t), intent(in) :: track
      real(dp), intent(in) :: step
      integer, intent(in) :: n
      real(dp), intent(out) :: length(n), distance(n), depth(n), time(n)
      real(dp) :: c(4, 0:3), f(4), per_length, x
      integer :: i, j, next, last

      next = 1
      do j = 1, track%n - 1
         associate (a => track%knot(j), b => track%knot(j + 1))
            last = min(int(b%f(lane_length)*(1/step)) + 1, n - 1)
            if (j == track%n - 1) last = n - 1
            if (last < next) cycle
            c = piece_cubics(a, b)
            per_length = 1/max(b%f(lane_length) - a%f(lane_length), 1.0e-100_dp)
            do i = next, last
               length(i) = (i - 1)*step
               x = min(max((length(i) - a%f(lane_length))*per_length, 0.0_dp), 1.0_dp)
               f = c(:, 0) + x*(c(:, 1) + x*(c(:, 2) + x*c(:, 3)))
               distance(i) = f(lane_angle)*(1/degree)
               depth(i) = f(lane_depth)
               time(i) = f(lane_time)
            end do
            next = last + 1
         end associate
      end do
      f = track%knot(track%n)%f
      length(next:) = f(lane_length)
      distance(next:) = f(lane_angle)/degree
      depth(next:) = f(lane_depth)
      time(next:) = f(lane_time)
   end subroutine sample_track

end module refray_paths
