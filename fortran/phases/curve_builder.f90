!> Builds a travel-time curve by placing legs end to end, and halves its cells until they meet the tolerance.
module refray_curve_builder
   use refray_kinds, only: dp, pi
   use refray_cubics, only: cubic_points, cubic_through, cubic_value, cubic_range, cubic_slope_range
   use refray_curve, only: curve_t, cell_t, chart_t, span_t, index_curve
   use refray_fan, only: crossing, turning, lane_angle, lane_time, lane_length, km_per_second
   use refray_hermite, only: hermite_cubic, hermite_value
   use refray_legs, only: level_t, new_level, leg_to_level, whole_leg_and_slope
   use refray_reference_set, only: reference_set_t, trace_shell
   use refray_route, only: route_t, find_bottom
   use refray_status, only: status_t, failed
   use refray_tally, only: tally_t, tally_route, source_end, receiver_end
   implicit none (type, external)
   private
   public :: build_curve

   real(dp), parameter :: share = 0.05_dp  !! of the set's tolerance, that a cell may use
   integer, parameter :: most_halvings = 40

   !> One ray of a family.
   type :: node_t
      real(dp) :: u = 0, p = 0
      real(dp) :: f(4) = 0, f_u(4) = 0  !! the sum of its whole legs
      logical :: charted = .false.
      !> With the source's part: cubics in the source's depth for D, dD/du and tau.
      real(dp) :: angle(0:3) = 0, angle_u(0:3) = 0, tau(0:3) = 0
   end type node_t

   type :: builder_t
      type(tally_t) :: tally
      real(dp) :: angle_miss = 0, length_miss = 0, time_miss = 0, farthest = 0
      real(dp) :: p_most = 0  !! for any ends in the slices
      !> (point, end): across each end's slice, at `cubic_points` and then halfway.
      type(level_t) :: levels(5, 2)
      !> The family in hand.
      real(dp) :: edge = 0, p_inside = 0
      integer :: bottom(2) = 0, deepest = 0
      integer, allocatable :: legs(:, :)
      logical, allocatable :: plain(:)
   end type builder_t

contains

   subroutine build_curve(set, route, slices, curve, status)
      type(reference_set_t), intent(inout) :: set
      type(route_t), intent(in) :: route
      integer, intent(in) :: slices(2)  !! of the source, and of the receiver or 0 for sea level
      type(curve_t), intent(out) :: curve
      type(status_t), intent(out) :: status
      type(builder_t) :: work
      type(node_t) :: top, foot
      real(dp) :: p_least
      integer :: before
      logical :: exists, joined

      call set_up(set, route, slices, work, curve, status)
      if (failed(status) .or. .not. work%tally%possible) return
      work%edge = work%tally%p_most
      if (work%tally%p_glide >= 0) work%edge = work%tally%p_glide
      joined = .false.
      do while (work%edge > 0)
         call next_family(set, route, work, p_least, exists, status)
         if (failed(status)) return
         if (.not. exists) exit
         if (work%tally%p_glide >= 0) then
            top = new_node(set, work, 0.0_dp, work%edge)
            call add_cell(set, work, top, top, top%charted, curve)
            exit
         end if

         ! The curve goes on from the last family unless the rays have dropped through a low-velocity zone.
         top = new_node(set, work, 0.0_dp, work%edge)
         joined = joined .and. abs(top%f(lane_angle) - foot%f(lane_angle)) < 1.0e-9_dp
         if (joined) top = node_t(0, top%p, foot%f, top%f_u, foot%charted, foot%angle, top%angle_u, foot%tau)
         if (.not. joined .and. curve%n > 0) curve%cells(curve%n)%ends_branch(1) = .true.
         foot = new_node(set, work, sqrt(work%edge - p_least), p_least)
         before = curve%n
         call refine(set, work, top, foot, 0, curve)
         if (curve%n > before .and. .not. joined) curve%cells(before + 1)%ends_branch(0) = .true.
         joined = curve%n > before
         work%edge = p_least
      end do
      if (curve%n == 0) return

      curve%cells = curve%cells(:curve%n)
      curve%charts = curve%charts(:curve%n)
      curve%cells(curve%n)%ends_branch(1) = .true.
      call index_curve(curve, work%plain(:curve%n) .and. .not. (curve%cells%ends_branch(0) &
                                                                .or. curve%cells%ends_branch(1)), work%farthest)
   end subroutine build_curve

   subroutine set_up(set, route, slices, work, curve, status)
      type(reference_set_t), intent(inout) :: set
      type(route_t), intent(in) :: route
      integer, intent(in) :: slices(2)
      type(builder_t), intent(inout) :: work
      type(curve_t), intent(inout) :: curve
      type(status_t), intent(out) :: status
      real(dp) :: depths(5)
      integer :: shells(2), i, j

      shells = merge(set%slices%shell(max(slices, 1)), 0, slices > 0)
      work%tally = tally_route(set%stack, route, shells(source_end), shells(receiver_end))
      if (.not. work%tally%possible) return
      work%length_miss = share*set%tolerance
      work%angle_miss = work%length_miss/set%stack%radius
      work%time_miss = work%length_miss/km_per_second
      ! Where r/v is nearly constant, rays circle the planet any number of times. Keep one lap for each run.
      work%farthest = 2*pi*(size(route%steps) + count(work%tally%dive_from > 0))
      work%p_most = work%tally%p_most
      curve%ends = work%tally%ends
      curve%deeper = work%tally%deeper
      curve%monotonic = all(work%tally%dive_from == 0)
      curve%longest_glide = route%longest_glide
      curve%slack = 2*work%angle_miss
      curve%slice_top = set%slices%depth(slices(source_end) - 1)
      curve%slices_per_km = set%slices%per_km(slices(source_end))
      allocate (curve%cells(16), curve%charts(16), work%plain(16))

      do i = source_end, receiver_end
         if (shells(i) == 0) cycle
         call trace_shell(set, shells(i), curve%ends(i)%wave, status)
         if (failed(status)) return
         associate (top => set%slices%depth(slices(i) - 1), bottom => set%slices%depth(slices(i)))
            depths = top + (bottom - top)*[cubic_points, 0.5_dp]
            depths(4) = bottom
         end associate
         do j = 1, size(depths)
            work%levels(j, i) = new_level(set%stack%shell(shells(i), curve%ends(i)%wave), depths(j))
         end do
         work%p_most = min(work%p_most, maxval(work%levels(:, i)%eta))
      end do
   end subroutine set_up

   !> Count and trace the legs of the rays just under `work%edge`, and find the least p that has the same.
   subroutine next_family(set, route, work, p_least, exists, status)
      type(reference_set_t), intent(inout) :: set
      type(route_t), intent(in) :: route
      type(builder_t), intent(inout) :: work
      real(dp), intent(out) :: p_least
      logical, intent(out) :: exists
      type(status_t), intent(out) :: status
      real(dp) :: p_dive
      integer :: i, k, last, wave

      work%p_inside = nearest(work%edge, -1.0_dp)
      work%legs = work%tally%legs
      work%bottom = 0
      p_least = 0
      exists = .true.
      do i = 1, size(route%steps)
         associate (first => work%tally%dive_from(i), step => route%steps(i))
            if (first == 0) cycle
            call find_bottom(set%stack, step, first, work%p_inside, last, p_dive)
            exists = last > 0
            if (.not. exists) return
            work%legs(first:last, step%wave) = work%legs(first:last, step%wave) + 2
            work%bottom(step%wave) = max(work%bottom(step%wave), last)
            p_least = max(p_least, p_dive)
         end associate
      end do
      work%deepest = findloc(work%legs(:, 1) /= 0 .or. work%legs(:, 2) /= 0, .true., dim=1, back=.true.)
      do wave = 1, 2
         do k = 1, work%deepest
            if (work%legs(k, wave) == 0 .or. allocated(set%fan(turning, k, wave)%stride)) cycle
            call trace_shell(set, k, wave, status)
            if (failed(status)) return
         end do
      end do
   end subroutine next_family

   pure type(node_t) function new_node(set, work, u, p) result(node)
      type(reference_set_t), intent(in) :: set
      type(builder_t), intent(in) :: work
      real(dp), intent(in) :: u, p
      real(dp) :: f(4), f_u(4), angle(5), angle_u(5), tau(5), angle_p
      integer :: k, wave, j

      node%u = u
      node%p = p
      do wave = 1, 2
         do k = 1, work%deepest
            if (work%legs(k, wave) == 0) cycle
            associate (shell => set%stack%shell(k, wave))
               call whole_leg_and_slope(shell, set%fan(:, k, wave), merge(crossing, turning, work%p_inside &
                                                                          < shell%eta_fast), work%edge, u, p, f, f_u)
            end associate
            node%f = node%f + work%legs(k, wave)*f
            node%f_u = node%f_u + work%legs(k, wave)*f_u
         end do
      end do

      associate (source => work%tally%ends(source_end), eta => work%levels(:, source_end)%eta)
         if (work%tally%ends(receiver_end)%shell /= 0 .or. p >= 2*minval(eta) - maxval(eta)) return
         do j = 1, 5
            call leg_to_level(set%stack%shell(source%shell, source%wave), set%fan(:, source%shell, source%wave), &
                              p, work%levels(j, source_end), f, angle_p)
            f = node%f + source%sign*f
            angle(j) = f(lane_angle)
            angle_u(j) = node%f_u(lane_angle) - 2*u*source%sign*angle_p
            tau(j) = f(lane_time) - p*f(lane_angle)
         end do
      end associate
      node%angle = cubic_through(angle(:4))
      node%angle_u = cubic_through(angle_u(:4))
      node%tau = cubic_through(tau(:4))
      node%charted = abs(cubic_value(node%angle, 0.5_dp) - angle(5)) <= work%angle_miss/2 &
                     .and. abs(cubic_value(node%tau, 0.5_dp) - tau(5)) <= work%time_miss/2
   end function new_node

   !> Add the cell from ray a to ray b if the ray halfway between them agrees with it, or else its halves.
   pure recursive subroutine refine(set, work, a, b, halvings, curve)
      type(reference_set_t), intent(in) :: set
      type(builder_t), intent(inout) :: work
      type(node_t), intent(in) :: a, b
      integer, intent(in) :: halvings
      type(curve_t), intent(inout) :: curve
      type(node_t) :: half
      real(dp) :: h, miss(4), laps, chart_miss(0:3)
      logical :: agrees, charted

      if (b%p >= work%p_most) return
      h = b%u - a%u
      half = new_node(set, work, a%u + h/2, work%edge - (a%u + h/2)**2)
      miss = halfway_miss(h, a%f, a%f_u, half%f, half%f_u, b%f, b%f_u)
      laps = max(1.0_dp, min(a%f(lane_angle), half%f(lane_angle), b%f(lane_angle))/pi)
      agrees = miss(lane_angle) <= laps*work%angle_miss .and. miss(lane_length) <= laps*work%length_miss &
               .and. miss(lane_angle)*(a%p - b%p)/4 <= laps*work%time_miss

      charted = a%charted .and. half%charted .and. b%charted
      if (charted) then
         chart_miss = halfway_miss(h, controls(a%angle), controls(a%angle_u), controls(half%angle), &
                                   controls(half%angle_u), controls(b%angle), controls(b%angle_u))
         charted = maxval(chart_miss) <= laps*min(work%angle_miss, 4*work%time_miss/max(a%p - b%p, tiny(h)**0.5_dp))
      end if
      ! A chart is only a short cut, so it is not worth many halvings.
      if (half%charted .and. .not. charted .and. halvings < 12) agrees = .false.

      if (agrees .or. halvings == most_halvings .or. .not. (a%p > half%p .and. half%p > b%p)) then
         call add_cell(set, work, a, b, charted, curve)
      else
         call refine(set, work, a, half, halvings + 1, curve)
         call refine(set, work, half, b, halvings + 1, curve)
      end if
   end subroutine refine

   !> A cubic's Bezier control values, which enclose it on 0..1; the first and the last are its end values.
   pure function controls(c) result(control)
      real(dp), intent(in) :: c(0:3)
      real(dp) :: control(0:3)

      control = [c(0), c(0) + c(1)/3, c(0) + (2*c(1) + c(2))/3, sum(c)]
   end function controls

   !> How far a Hermite cubic is off. The slope halfway shows an error that happens to vanish there.
   elemental real(dp) function halfway_miss(h, a, a_u, half, half_u, b, b_u) result(miss)
      real(dp), intent(in) :: h, a, a_u, half, half_u, b, b_u

      miss = abs(hermite_value(0.5_dp, a, h*a_u, b, h*b_u) - half) &
             + abs(1.5_dp*(b - a) - h*(a_u + b_u)/4 - h*half_u)/7
   end function halfway_miss

   pure subroutine add_cell(set, work, a, b, charted, curve)
      type(reference_set_t), intent(in) :: set
      type(builder_t), intent(inout) :: work
      type(node_t), intent(in) :: a, b
      logical, intent(in) :: charted
      type(curve_t), intent(inout) :: curve
      type(cell_t) :: cell
      type(chart_t) :: chart
      real(dp) :: h, reach(2)

      h = b%u - a%u
      cell%span = span_t(work%edge, a%u, h)
      cell%p = [a%p, b%p]
      cell%end_angle = [a%f(lane_angle), b%f(lane_angle)]
      cell%tau = [a%f(lane_time), b%f(lane_time)] - cell%p*cell%end_angle
      cell%angle = hermite_cubic(a%f(lane_angle), h*a%f_u(lane_angle), b%f(lane_angle), h*b%f_u(lane_angle))
      cell%length = hermite_cubic(a%f(lane_length), h*a%f_u(lane_length), b%f(lane_length), h*b%f_u(lane_length))
      cell%bottom = work%bottom
      cell%ray_charted = [a%charted, b%charted]
      cell%charted = charted
      reach = cubic_range(cell%angle) + end_reach(set, work, source_end, cell%p) &
              + end_reach(set, work, receiver_end, cell%p)
      cell%least = reach(1) - 4*curve%slack*max(1.0_dp, reach(1)/pi)
      cell%most = reach(2) + 4*curve%slack*max(1.0_dp, reach(2)/pi) + curve%longest_glide
      if (cell%least >= work%farthest) return

      chart%span = cell%span
      chart%angle = transpose(reshape([a%angle, b%angle], [4, 2]))
      chart%rest = transpose(reshape([h*a%angle_u, h*b%angle_u, a%tau, b%tau], [4, 4]))
      if (curve%n == size(curve%cells)) then
         curve%cells = [curve%cells, curve%cells]
         curve%charts = [curve%charts, curve%charts]
         work%plain = [work%plain, work%plain]
      end if
      curve%n = curve%n + 1
      curve%cells(curve%n) = cell
      curve%charts(curve%n) = chart
      work%plain(curve%n) = charted .and. h > 0 .and. (curve%monotonic .or. is_monotonic(h, a, b))
   end subroutine add_cell

   !> The least and the most that one end adds to the distance, for rays from p(1) up to p(0).
   !> Its part of a leg grows with p and away from the slow end, until the ray turns there.
   pure function end_reach(set, work, which, p) result(reach)
      type(reference_set_t), intent(in) :: set
      type(builder_t), intent(in) :: work
      integer, intent(in) :: which
      real(dp), intent(in) :: p(0:1)
      real(dp) :: reach(2)
      real(dp) :: near(4), far(4), angle_p

      reach = 0
      associate (this => work%tally%ends(which), levels => work%levels(:, which))
         if (this%shell == 0) return
         associate (shell => set%stack%shell(this%shell, this%wave), fans => set%fan(:, this%shell, this%wave), &
                    slowest => levels(maxloc(levels%eta, dim=1)), fastest => levels(minloc(levels%eta, dim=1)))
            call leg_to_level(shell, fans, p(1), slowest, near, angle_p)
            if (fastest%eta >= p(1)) then
               call leg_to_level(shell, fans, min(fastest%eta, p(0)), fastest, far, angle_p)
            else
               call leg_to_level(shell, fans, p(1), level_t(p(1), fastest%sweep_rate), far, angle_p)
            end if
         end associate
         reach = [near(lane_angle), far(lane_angle)]
         if (this%sign < 0) reach = -reach(2:1:-1)
      end associate
   end function end_reach

   !> Whether a charted cell's distance is monotonic for every source in the slice, rounding aside.
   pure logical function is_monotonic(h, a, b)
      real(dp), intent(in) :: h
      type(node_t), intent(in) :: a, b
      real(dp), parameter :: rounding = 1.0e-7_dp
      real(dp) :: control(0:3, 4), slopes(2, 0:3)
      integer :: j

      control = reshape([controls(a%angle), controls(h*a%angle_u), controls(b%angle), controls(h*b%angle_u)], [4, 4])
      do j = 0, 3
         slopes(:, j) = cubic_slope_range(hermite_cubic(control(j, 1), control(j, 2), control(j, 3), &
                                                        control(j, 4)), 0.0_dp, 1.0_dp)
      end do
      is_monotonic = min(maxval(slopes), -minval(slopes)) <= rounding*maxval(abs(slopes))
   end function is_monotonic

end module refray_curve_builder
