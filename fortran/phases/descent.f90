!> A ray on its way down through the shells, as a list of knots. Every run of a path is one, or its mirror image.
module refray_descent
   use refray_kinds, only: dp
   use refray_cubics, only: cubic_value
   use refray_fan, only: fan_t, lane_depth, turning
   use refray_legs, only: leg_t, find_leg, leg_station, leg_point, leg_fraction, radial
   use refray_reference_set, only: reference_set_t
   use refray_shells, only: shell_t, shell_eta
   use refray_steep_legs, only: steep_run_t, place_steep_legs, run_length, kept_cells
   implicit none (type, external)
   private
   public :: knot_t, knots_t, restart, reserve, add_knot, go_down, summed

   !> The lanes of `refray_fan`, counted from the source; the depth is that below sea level.
   type :: knot_t
      real(dp) :: f(4)
      real(dp) :: arriving(4), leaving(4)  !! the derivatives with respect to path length, on either side
   end type knot_t

   type :: knots_t
      integer :: n = 0
      type(knot_t), allocatable :: knot(:)
   end type knots_t

   real(dp), parameter :: summed(4) = [1, 1, 1, 0]  !! the lanes that add up along a ray
   real(dp), parameter :: upright(4) = 1 - summed

contains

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
         call place_steep_legs(set%steep(wave), p, 0.0_dp, start, count, run)
         if (descent%knot(descent%n)%f(lane_depth) > set%stack%depth(start - 1)) run%cell(1) = -1
         if (z_end < set%stack%depth(start + count - 1)) run%cell(count) = -1
         done = 0
         do while (done < count)
            k = start + done
            if (run%cell(done + 1) >= 0) then
               call reserve(descent, count)
               call cross_steep(set%stack%n, set%steep(wave)%cubic, set%steep(wave)%rate, p, run, start - 1, &
                                count, done, descent%n, descent%knot)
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
   pure subroutine cross_steep(shells, cubic, rate, p, run, above, count, done, n, knot)
      integer, intent(in) :: shells
      integer, intent(in) :: above, count  !! the shells above the run, and those in it
      real(dp), intent(in) :: cubic(4, 0:3, shells, 0:kept_cells - 1), rate(4, 2, shells), p
      type(steep_run_t), intent(in) :: run
      integer, intent(inout) :: done, n
      type(knot_t), intent(inout), contiguous :: knot(:)
      real(dp) :: f(4), factor(4), fixed(4), x
      integer :: i, j, k, cell, lane

      factor = [p, 1.0_dp, 1.0_dp, 1.0_dp]
      fixed = factor*summed
      f = knot(n)%f
      j = n
      do i = done + 1, count
         cell = run%cell(i)
         if (cell < 0) exit
         x = run%offset(i)
         k = above + i
         !GCC$ unroll 1
         !GCC$ ivdep
         do lane = 1, 4
            f(lane) = summed(lane)*f(lane) + factor(lane)*(cubic(lane, 0, k, cell) + x*(cubic(lane, 1, k, cell) &
                                                           + x*(cubic(lane, 2, k, cell) + x*cubic(lane, 3, k, cell))))
            knot(j)%leaving(lane) = rate(lane, 1, k)*(fixed(lane) + upright(lane)*run%q_top(i))
            knot(j + 1)%arriving(lane) = rate(lane, 2, k)*(fixed(lane) + upright(lane)*run%q_bottom(i))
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
            f = leg_point(fans(leg%kind), leg, p, x)*[p, 1.0_dp, 1.0_dp, 1.0_dp]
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

end module refray_descent
