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
   !>
   !> A piece holds few points, and how many cannot be foreseen. So that no branch depends on it, each piece
   !> first marks the point at which it starts, and one loop then runs over all the points.
   pure subroutine sample_track(track, step, n, length, distance, depth, time)
      type(track_t), intent(in) :: track
      real(dp), intent(in) :: step
      integer, intent(in) :: n
      real(dp), intent(out) :: length(n), distance(n), depth(n), time(n)
      integer, parameter :: batch = 256
      real(dp) :: c(4, 0:3, batch), start(batch), per_step(batch), f(4, batch), x
      integer :: mark(0:batch), i, j, k, lane, first, pieces, points, done

      done = 0
      first = 1
      do while (done < n - 1 .and. track%n > 1)
         pieces = min(track%n - first, batch)
         do j = 1, pieces
            c(:, :, j) = piece_cubics(track%knot(first + j - 1), track%knot(first + j))
            start(j) = track%knot(first + j - 1)%f(lane_length)
            per_step(j) = track%knot(first + j)%f(lane_length) - start(j)
         end do
         start(:pieces) = start(:pieces)*(1/step)
         per_step(:pieces) = step/max(per_step(:pieces), 1.0e-100_dp)

         ! Point i + 1 is i steps along. Take those that these pieces hold, a batch at a time.
         points = min(n - 1 - done, batch)
         if (first + pieces < track%n) then
            points = min(points, int(track%knot(first + pieces)%f(lane_length)/step) + 1 - done)
         end if
         mark(:max(points, 0)) = 1
         do j = 2, pieces
            mark(max(min(int(start(j)) + 1 - done, points), 0)) = j
         end do
         j = 1
         do i = 1, points
            j = max(j, mark(i - 1))
            x = min((done + i - 1 - start(j))*per_step(j), 1.0_dp)
            !GCC$ unroll 1
            do lane = 1, 4
               f(lane, i) = c(lane, 0, j) + x*(c(lane, 1, j) + x*(c(lane, 2, j) + x*c(lane, 3, j)))
            end do
         end do
         do i = 1, points
            k = done + i
            length(k) = (k - 1)*step
            distance(k) = f(lane_angle, i)*(1/degree)
            depth(k) = f(lane_depth, i)
            time(k) = f(lane_time, i)
         end do
         done = done + max(points, 0)
         first = first + merge(j - 1, pieces, points == batch)
      end do
      length(done + 1:) = track%knot(track%n)%f(lane_length)
      distance(done + 1:) = track%knot(track%n)%f(lane_angle)/degree
      depth(done + 1:) = track%knot(track%n)%f(lane_depth)
      time(done + 1:) = track%knot(track%n)%f(lane_time)
   end subroutine sample_track

end module refray_paths
