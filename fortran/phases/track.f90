!> An arrival's ray as a track: knots between which its angle, time and depth are cubics in path length.
module refray_track
   use refray_kinds, only: dp
   use refray_arrival, only: arrival_t
   use refray_descent, only: knot_t, knots_t, restart, reserve, add_knot, go_down, summed
   use refray_fan, only: lane_angle, lane_length
   use refray_reference_set, only: reference_set_t
   use refray_route, only: route_t, step_t, find_bottom, descend, ascend, dive, glide, at_source, at_receiver
   use refray_slices, only: slice_at
   implicit none (type, external)
   private
   public :: knot_t, track_t, lay_track, piece_cubics

   type, extends(knots_t) :: track_t
      type(knots_t), private :: descent  !! the run in hand, from its top down
   end type track_t

   real(dp), parameter :: mirrored(4) = [1, 1, 1, -1]  !! what going up in place of down does to the slopes

contains

   !> The track of an arrival, scaled by a few parts in 10^7 so that it ends exactly where and when that does.
   pure subroutine lay_track(set, route, arrival, track)
      type(reference_set_t), intent(in) :: set
      type(route_t), intent(in) :: route
      type(arrival_t), intent(in) :: arrival
      type(track_t), intent(inout) :: track
      real(dp) :: wanted(4), scale(4), slope_scale(4), depth(2), extra(4)
      integer :: i, j, glide_end

      track%n = 0
      glide_end = 0
      do i = 1, size(route%steps)
         associate (step => route%steps(i))
            depth = [depth_of(step%from), depth_of(step%to)]
            call lay_step(set, step, arrival%p, depth, track)
            if (step%kind == glide) glide_end = track%n
         end associate
      end do

      wanted = [arrival%angle, arrival%time, arrival%length, 1.0_dp]
      if (glide_end > 0) then
         extra = track%knot(glide_end)%arriving
         extra = extra*max(arrival%angle - track%knot(track%n)%f(lane_angle), 0.0_dp)/extra(lane_angle)
         do j = glide_end, track%n
            track%knot(j)%f = track%knot(j)%f + extra
         end do
      end if
      associate (reached => track%knot(track%n)%f)
         scale = merge(wanted/max(reached, tiny(scale)**0.5_dp), 1.0_dp, summed > 0 .and. reached > 0)
      end associate
      slope_scale = scale/max(scale(lane_length), 0.5_dp)
      do j = 1, track%n
         track%knot(j)%f = track%knot(j)%f*scale
         track%knot(j)%arriving = track%knot(j)%arriving*slope_scale
         track%knot(j)%leaving = track%knot(j)%leaving*slope_scale
      end do
      track%knot(track%n)%f = [wanted(:3), arrival%depth(2)]

   contains

      pure real(dp) function depth_of(place)
         integer, intent(in) :: place

         select case (place)
         case (at_source)
            depth_of = arrival%depth(1)
         case (at_receiver)
            depth_of = arrival%depth(2)
         case default
            depth_of = set%stack%depth(place)
         end select
      end function depth_of

   end subroutine lay_track

   !> Add one step of a route to a track. A glide is added with no length.
   pure subroutine lay_step(set, step, p, depth, track)
      type(reference_set_t), intent(in) :: set
      type(step_t), intent(in) :: step
      real(dp), intent(in) :: p
      real(dp), intent(in) :: depth(2)  !! of the step's two places
      type(track_t), intent(inout) :: track
      real(dp) :: p_least, v
      integer :: first, last, marks(2)

      if (track%n == 0) call restart(track%knots_t, depth(1))
      if (step%kind == glide) then
         v = set%stack%shell(step%from, step%wave)%v_bottom
         call reserve(track%knots_t, 1)
         call add_knot(track%knots_t, track%knot(track%n)%f, [1/(p*v), 1/v, 1.0_dp, 0.0_dp])
         track%knot(track%n - 1)%leaving = track%knot(track%n)%arriving
         return
      end if

      ! Both runs of a dive are parts of one descent from the shallower place.
      call restart(track%descent, minval(depth))
      first = shell_at(minval(depth), .true.)
      if (maxval(depth) > minval(depth)) then
         call go_down(set, step%wave, p, first, shell_at(maxval(depth), .false.), maxval(depth), track%descent)
      end if
      marks = merge(1, track%descent%n, depth <= minval(depth))
      if (step%kind == dive) then
         first = shell_at(maxval(depth), .true.)
         call find_bottom(set%stack, step, first, p, last, p_least)
         if (last > 0) call go_down(set, step%wave, p, first, last, set%stack%depth(last), track%descent)
      end if
      if (step%kind /= ascend) call follow(track, marks(1), track%descent%n)
      if (step%kind /= descend) call follow(track, track%descent%n, marks(2))

   contains

      pure integer function shell_at(z, below)
         real(dp), intent(in) :: z
         logical, intent(in) :: below

         shell_at = set%slices%shell(slice_at(set%slices, z, below))
      end function shell_at

   end subroutine lay_step

   !> Add the descent's knots `from` to `to` to the track, in either order.
   pure subroutine follow(track, from, to)
      type(track_t), intent(inout) :: track
      integer, intent(in) :: from, to
      real(dp) :: base(4)
      integer :: j, n

      if (from == to) return
      call reserve(track%knots_t, abs(to - from))
      n = track%n
      associate (knot => track%knot, descent => track%descent%knot)
         if (from < to) then
            base = summed*(knot(n)%f - descent(from)%f)
            knot(n)%leaving = descent(from)%leaving
            do j = 1, to - from
               knot(n + j)%f = base + descent(from + j)%f
               knot(n + j)%arriving = descent(from + j)%arriving
               knot(n + j)%leaving = descent(from + j)%leaving
            end do
         else
            base = summed*(knot(n)%f + descent(from)%f)
            knot(n)%leaving = mirrored*descent(from)%arriving
            do j = 1, from - to
               knot(n + j)%f = base - mirrored*descent(from - j)%f
               knot(n + j)%arriving = mirrored*descent(from - j)%leaving
               knot(n + j)%leaving = mirrored*descent(from - j)%arriving
            end do
         end if
      end associate
      track%n = n + abs(to - from)
   end subroutine follow

   !> The lanes from knot a to knot b, as cubics in the fraction of the path length between them.
   pure function piece_cubics(a, b) result(c)
      type(knot_t), intent(in) :: a, b
      real(dp) :: c(4, 0:3)
      real(dp) :: rise(4), last(4)

      rise = b%f - a%f
      last = rise(lane_length)*b%arriving
      c(:, 0) = a%f
      c(:, 1) = rise(lane_length)*a%leaving
      c(:, 2) = 3*rise - 2*c(:, 1) - last
      c(:, 3) = c(:, 1) + last - 2*rise
   end function piece_cubics

end module refray_track
