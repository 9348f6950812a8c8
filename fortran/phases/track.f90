!> An arrival's ray as a track: knots between which its angle, time and depth are cubics in path length.
module refray_track
   use refray_kinds, only: dp
   use refray_arrival, only: arrival_t
   use refray_cubics, only: cubic_value
   use refray_fan, only: fan_t, lane_angle, lane_time, lane_length, lane_depth, turning
   use refray_legs, only: leg_t, find_leg, leg_station, leg_point, leg_fraction, radial
   use refray_reference_set, only: reference_set_t
   use refray_route, only: route_t, step_t, find_bottom, descend, ascend, dive, glide, at_source, at_receiver
   use refray_shells, only: shell_t, shell_eta
   use refray_slices, only: slice_at
   use refray_steep_legs, only: steep_run_t, place_steep_legs, run_length, kept_cells
   implicit none (type, external)
   private
   public :: knot_t, track_t, lay_track, lay_step, piece_cubics

   !> The lanes of `refray_fan`, counted from the source; the depth is that below sea level.
   type :: knot_t
      real(dp) :: f(4)
      real(dp) :: arriving(4), leaving(4)  !! the derivatives with respect to path length, on either side
   end type knot_t

   type :: knots_t
      integer :: n = 0
      type(knot_t), allocatable :: knot(:)
   end type knots_t

   type, extends(knots_t) :: track_t
      type(knots_t), private :: descent  !! the run in hand, from its top down
   end type track_t

   real(dp), parameter :: summed(4) = [1, 1, 1, 0]  !! the lanes that add up along a ray
   real(dp), parameter :: upright(4) = 1 - summed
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

   pure subroutine restart(knots, depth)
      type(knots_t), intent(inout) :: knots
      real(dp), intent(in) :: depth

      knots%n = 0
      call reserve(knots, 1)
      call add_knot(knots, [0.0_dp, 0.0_dp, 0.0_dp, depth], 0*summed)
   end subroutine restart

   pure subroutine reserve(knots, more)
      type(knots_t), intent(inout) :: knots
      integer, intent(in) :: more
      type(knot_t), allocatable :: longer(:)

      if (.not. allocated(knots%knot)) allocate (knots%knot(256))
      if (knots%n + more <= size(knots%knot)) return
      allocate (longer(2*(knots%n + more)))
      longer(:knots%n) = knots%knot(:knots%n)
      call move_alloc(longer, knots%knot)
   end subroutine reserve

   pure subroutine add_knot(knots, f, slope)
      type(knots_t), intent(inout) :: knots
      real(dp), intent(in) :: f(4), slope(4)

      knots%n = knots%n + 1
      knots%knot(knots%n)%f = f
      knots%knot(knots%n)%arriving = slope
      knots%knot(knots%n)%leaving = slope
   end subroutine add_knot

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

   !> Continue a descent through shells `first` to `last`, until it reaches `z_end` or turns.
   pure subroutine go_down(set, wave, p, first, last, z_end, descent)
      type(reference_set_t), intent(in) :: set
      integer, intent(in) :: wave, first, last
      real(dp), intent(in) :: p, z_end
      type(knots_t), intent(inout) :: descent
      type(steep_run_t) :: run
      integer :: k, start, count, done

      do start = first, last, run_length
         count = min(last - start + 1, run_length)
         call place_steep_legs(set%steep(wave), p, start, count, run)
         if (descent%knot(descent%n)%f(lane_depth) > set%stack%depth(start - 1)) run%cell(1) = -1
         if (z_end < set%stack%depth(start + count - 1)) run%cell(count) = -1
         done = 0
         do while (done < count)
            k = start + done
            if (run%cell(done + 1) >= 0) then
               call reserve(descent, count)
               call cross_steep(set%steep(wave)%cubic(:, :, :, start:), set%steep(wave)%rate(:, :, start:), p, &
                                run, count, done, descent%n, descent%knot)
               cycle
            end if
            associate (shell => set%stack%shell(k, wave))
               if (shell%ball) then
                  call cross_ball(shell, p, z_end, set%tolerance, descent)
               else
                  call cross_shell(shell, set%fan(:, k, wave), p, min(z_end, shell%z_bottom), descent)
               end if
            end associate
            done = done + 1
         end do
      end do
   end subroutine go_down

   !> Add a knot for each leg of a run after the first `done`, up to the first that is not steep.
   pure subroutine cross_steep(cubic, rate, p, run, count, done, n, knot)
      integer, intent(in) :: count
      real(dp), intent(in) :: cubic(4, 0:3, 0:kept_cells - 1, count), rate(4, 2, count), p
      type(steep_run_t), intent(in) :: run
      integer, intent(inout) :: done, n
      type(knot_t), intent(inout), contiguous :: knot(:)
      real(dp) :: f(4), factor(4), fixed(4), x
      integer :: i, j, cell, lane

      factor = [p, 1.0_dp, 1.0_dp, 1.0_dp]
      fixed = factor*summed
      f = knot(n)%f
      j = n
      do i = done + 1, count
         cell = run%cell(i)
         if (cell < 0) exit
         x = run%offset(i)
         !GCC$ unroll 1
         !GCC$ ivdep
         do lane = 1, 4
            f(lane) = summed(lane)*f(lane) + factor(lane)*(cubic(lane, 0, cell, i) + x*(cubic(lane, 1, cell, i) &
                                                           + x*(cubic(lane, 2, cell, i) + x*cubic(lane, 3, cell, i))))
            knot(j)%leaving(lane) = rate(lane, 1, i)*(fixed(lane) + upright(lane)*run%q_top(i))
            knot(j + 1)%arriving(lane) = rate(lane, 2, i)*(fixed(lane) + upright(lane)*run%q_bottom(i))
            knot(j + 1)%f(lane) = f(lane)
         end do
         j = j + 1
      end do
      knot(j)%leaving = knot(j)%arriving
      done = i - 1
      n = j
   end subroutine cross_steep

   !> Eq. 6 for a descending ray: the derivatives of the lanes with respect to path length.
   pure function slopes_at(shell, p, q, depth) result(slope)
      type(shell_t), intent(in) :: shell
      real(dp), intent(in) :: p, q, depth
      real(dp) :: slope(4)
      real(dp) :: r, v, per_rv

      v = cubic_value(shell%c, depth - shell%z_top)
      r = shell%r_top - (depth - shell%z_top)
      per_rv = 1/(r*v)
      slope = [p*v*(v*per_rv)**2, r*per_rv, 1.0_dp, q*v*v*per_rv]
   end function slopes_at

   !> The part of one leg from the descent's last knot down to `z_end`, or to its turning point.
   pure subroutine cross_shell(shell, fans, p, z_end, descent)
      type(shell_t), intent(in) :: shell
      type(fan_t), intent(in) :: fans(2)
      real(dp), intent(in) :: p, z_end
      type(knots_t), intent(inout) :: descent
      type(leg_t) :: leg
      real(dp) :: x(2), f(4), base(4), way(4), z_start
      integer :: j, stride, low, high

      leg = find_leg(shell, fans, p)
      z_start = descent%knot(descent%n)%f(lane_depth)
      x = [fraction_at(z_start), fraction_at(z_end)]
      associate (fan => fans(leg%kind))
         stride = fan%stride(leg%cell)
         call reserve(descent, fan%pieces + 1)
         descent%knot(descent%n)%leaving = slopes_at(shell, p, leg%q_slow - x(1)*leg%fall, z_start)

         ! Legs are counted from the slow end, which in a low-velocity zone is the bottom.
         way = merge(-1, 1, shell%inverted)
         base = summed*(descent%knot(descent%n)%f - way*point_at(x(1)))
         base(lane_depth) = merge(shell%z_bottom, shell%z_top, shell%inverted)
         if (stride < fan%pieces) then
            low = stride*(int(minval(x)*fan%pieces/stride + 0.001_dp) + 1)
            high = stride*(ceiling(maxval(x)*fan%pieces/stride - 0.001_dp) - 1)
            do j = merge(high, low, shell%inverted), merge(low, high, shell%inverted), &
               merge(-stride, stride, shell%inverted)
               f = base + way*leg_station(fan, leg, p, j)
               call add_knot(descent, f, slopes_at(shell, p, leg%q_slow - j*leg%fall/fan%pieces, f(lane_depth)))
            end do
         end if
         f = base + way*point_at(x(2))
      end associate
      if (leg%kind == turning .and. x(2) >= 1) then
         f(lane_depth) = min(max(f(lane_depth), z_start), z_end)
      else
         f(lane_depth) = z_end
      end if
      call add_knot(descent, f, slopes_at(shell, p, leg%q_slow - x(2)*leg%fall, f(lane_depth)))

   contains

      pure real(dp) function fraction_at(depth) result(x)
         real(dp), intent(in) :: depth
         real(dp) :: eta

         if (depth <= shell%z_top) then
            x = merge(1, 0, shell%inverted)
         else if (depth >= shell%z_bottom) then
            x = merge(0, 1, shell%inverted)
         else
            eta = shell_eta(shell, depth)
            x = leg_fraction(shell, leg, eta, radial(eta, p))
         end if
      end function fraction_at

      pure function point_at(x) result(f)
         real(dp), intent(in) :: x
         real(dp) :: f(4)

         if (x <= 0) then
            f = 0
         else if (x >= 1) then
            f = leg_station(fans(leg%kind), leg, p, fans(leg%kind)%pieces)
         else
            f = leg_point(fans(leg%kind), leg, x)*[p, 1.0_dp, 1.0_dp, 1.0_dp]
         end if
      end function point_at

   end subroutine cross_shell

   !> The same in the uniform ball, by the Appendix. Knots crowd where the ray passes the centre, since the
   !> cubic for r over a length h is off by about h^4 / (128 r^3), and that for the angle by a few times more.
   pure subroutine cross_ball(shell, ray_p, z_end, tolerance, descent)
      type(shell_t), intent(in) :: shell
      real(dp), intent(in) :: ray_p, z_end, tolerance
      type(knots_t), intent(inout) :: descent
      real(dp) :: p, q, q_start, q_end, r, start(4), f(4)

      associate (v => shell%v_top)
         p = max(ray_p, 1.0e-12_dp*shell%eta_top)
         start = descent%knot(descent%n)%f
         r = max(shell%z_bottom - start(lane_depth), v*p)
         q_start = radial(r/v, p)
         q_end = min(radial((shell%z_bottom - z_end)/v, p), q_start)
         q = q_start
         descent%knot(descent%n)%leaving = [v*p/r**2, 1/v, 1.0_dp, v*q/r]
         do
            q = max(q - r/v*min(0.3_dp, (2*tolerance/r)**0.25_dp), q_end)
            r = v*hypot(p, q)
            f = start + [atan2(p*(q_start - q), p**2 + q*q_start), q_start - q, v*(q_start - q), 0.0_dp]
            f(lane_depth) = shell%z_bottom - r
            call reserve(descent, 1)
            call add_knot(descent, f, [v*p/r**2, 1/v, 1.0_dp, v*q/r])
            if (q <= q_end) exit
         end do
      end associate
   end subroutine cross_ball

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
