!> The inverse map: every ray of a travel-time curve that reaches a given distance.
!>
!> The paper solves its Eq. 10 for take-off angle and path length together. Here the source's depth gives the
!> place on each leg directly, which leaves one equation, D(x) = distance, in each cell of the curve. A cell
!> is first split into monotonic parts, so that no root is missed, and Newton's method then finds each root.
!> Neighbouring cells see the same value at the ray that they share, so a root is found once.
module refray_inverse
   use refray_kinds, only: dp, pi
   use refray_cubics, only: cubic_value, cubic_slope, cubic_slope_range, cubic_turns, cubic_root
   use refray_curve, only: curve_t, chart_t, span_p, span_time
   use refray_fan, only: lane_angle, lane_time
   use refray_hermite, only: hermite_cubic
   use refray_legs, only: level_t, new_level, leg_to_level
   use refray_reference_set, only: reference_set_t
   implicit none (type, external)
   private
   public :: query_t, root_t, roots_t, find_roots, end_parts, end_levels

   !> radians; a traced ray at the end of a branch counts for distances this close beyond it
   real(dp), parameter :: rounding = 1.0e-10_dp

   type :: query_t
      real(dp) :: angle  !! radians, 0 to pi
      real(dp) :: depth(2)  !! of the source and the receiver
      real(dp) :: fraction  !! of the way down its slice, of the source
   end type query_t

   type :: root_t
      real(dp) :: x, time
      real(dp) :: angle  !! travelled, which may be the long way round
      integer :: cell
   end type root_t

   type :: roots_t
      integer :: n = 0
      type(root_t), allocatable :: root(:)
   end type roots_t

   !> One trial ray in a cell that has no chart.
   type :: probe_t
      real(dp) :: x, miss
      real(dp) :: tau  !! of the parts at the ends
      real(dp) :: rising, falling  !! dD/dp of the parts that are added, and of those that are taken away
   end type probe_t

   !> The search of such a cell.
   type :: search_t
      type(level_t) :: levels(2)
      real(dp) :: target, p_most
      real(dp) :: x_cut  !! where the ray is horizontal at an end; negative if that is not in the cell
      integer :: cell
   end type search_t

contains

   !> Replace `roots` by the rays that arrive, however many times they have gone round.
   pure subroutine find_roots(set, curve, query, roots)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(query_t), intent(in) :: query
      type(roots_t), intent(inout) :: roots
      real(dp) :: target, laps
      integer :: bin, i
      logical :: outward

      roots%n = 0
      if (curve%deeper /= 0) then
         if (query%depth(curve%deeper) <= query%depth(3 - curve%deeper)) return
      end if
      target = query%angle
      laps = 0
      outward = .true.
      do while (target <= curve%most)
         if (target >= curve%least) then
            bin = int((target - curve%least)*curve%bins_per_radian)
            do i = curve%first(bin), curve%first(bin + 1) - 1
               if (curve%entries(i) > 0) then
                  call solve_plain(curve%charts(curve%entries(i)), curve%entries(i), query%fraction, target, roots)
               else
                  call solve_cell(set, curve, -curve%entries(i), query, target, roots)
               end if
            end do
         end if
         if (outward) laps = laps + 2*pi
         outward = .not. (outward .and. query%angle > 0 .and. query%angle < pi)
         target = laps + merge(query%angle, -query%angle, outward)
      end do
   end subroutine find_roots

   pure subroutine add_root(roots, root)
      type(roots_t), intent(inout) :: roots
      type(root_t), intent(in) :: root

      if (.not. allocated(roots%root)) allocate (roots%root(16))
      if (roots%n == size(roots%root)) roots%root = [roots%root, roots%root]
      roots%n = roots%n + 1
      roots%root(roots%n) = root
   end subroutine add_root

   !> The distances of a chart's two rays. Both come from one vector operation, so they round alike.
   pure function chart_angles(chart, z) result(angle)
      type(chart_t), intent(in) :: chart
      real(dp), intent(in) :: z
      real(dp) :: angle(0:1)

      angle = chart%angle(:, 0) + z*(chart%angle(:, 1) + z*(chart%angle(:, 2) + z*chart%angle(:, 3)))
   end function chart_angles

   !> A chart's cubic in x for the distance, and the tau of its two rays, for one source.
   pure subroutine chart_cubic(chart, z, ends, angle, tau)
      type(chart_t), intent(in) :: chart
      real(dp), intent(in) :: z, ends(0:1)
      real(dp), intent(out) :: angle(0:3), tau(0:1)
      real(dp) :: rest(4)

      rest = chart%rest(:, 0) + z*(chart%rest(:, 1) + z*(chart%rest(:, 2) + z*chart%rest(:, 3)))
      angle = hermite_cubic(ends(0), rest(1), ends(1), rest(2))
      tau = rest(3:)
   end subroutine chart_cubic

   pure subroutine solve_plain(chart, cell, z, target, roots)
      type(chart_t), intent(in) :: chart
      integer, intent(in) :: cell
      real(dp), intent(in) :: z, target
      type(roots_t), intent(inout) :: roots
      real(dp) :: ends(0:1), angle(0:3), tau(0:1), x

      ends = chart_angles(chart, z)
      if ((ends(0) < target) .eqv. (ends(1) < target)) return
      call chart_cubic(chart, z, ends, angle, tau)
      x = cubic_root([ends(0) - target, angle(1:)], 0.0_dp, 1.0_dp, ends(0) - target, ends(1) - target)
      call add_root(roots, root_t(x, span_time(chart%span, angle, tau(0), tau(1), x, target), target, cell))
   end subroutine solve_plain

   pure subroutine solve_cell(set, curve, cell, query, target, roots)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      integer, intent(in) :: cell
      type(query_t), intent(in) :: query
      real(dp), intent(in) :: target
      type(roots_t), intent(inout) :: roots

      if (target < curve%cells(cell)%least .or. target > curve%cells(cell)%most) return
      if (curve%cells(cell)%charted) then
         call solve_charted(curve, cell, query%fraction, target, roots)
      else
         call solve_uncharted(set, curve, cell, query, target, roots)
      end if
   end subroutine solve_cell

   !> A charted cell that may hold a caustic, end a branch, or glide.
   pure subroutine solve_charted(curve, cell, z, target, roots)
      type(curve_t), intent(in) :: curve
      integer, intent(in) :: cell
      real(dp), intent(in) :: z, target
      type(roots_t), intent(inout) :: roots
      real(dp) :: ends(0:1), angle(0:3), tau(0:1), miss(0:3), x(0:3), f(0:3), found(3)
      integer :: turns, i, n

      ends = chart_angles(curve%charts(cell), z)
      call chart_cubic(curve%charts(cell), z, ends, angle, tau)
      n = 0
      if (curve%longest_glide > 0) then
         if (glides_to(curve, ends(0) - target)) n = 1
         found = 0
      else
         miss = [ends(0) - target, angle(1:)]
         call cubic_turns(miss, turns, x(1:2))
         x(0) = 0
         f(:2) = [miss(0), cubic_value(miss, x(1)), cubic_value(miss, x(2))]
         x(turns + 1) = 1
         f(turns + 1) = ends(1) - target
         do i = 0, turns
            if ((f(i) < 0) .eqv. (f(i + 1) < 0)) cycle
            n = n + 1
            found(n) = cubic_root(miss, x(i), x(i + 1), f(i), f(i + 1))
         end do
         if (n == 0) then
            found(1) = end_within(ends - target, merge(rounding, -1.0_dp, curve%cells(cell)%ends_branch))
            if (found(1) >= 0) n = 1
         end if
      end if
      do i = 1, n
         call add_root(roots, root_t(found(i), span_time(curve%charts(cell)%span, angle, tau(0), tau(1), &
                                                         found(i), target), target, cell))
      end do
   end subroutine solve_charted

   pure logical function glides_to(curve, miss)
      type(curve_t), intent(in) :: curve
      real(dp), intent(in) :: miss  !! the distance without the glide, less the distance wanted

      glides_to = miss <= rounding .and. -miss <= curve%longest_glide
   end function glides_to

   !> Which ray of a cell without a root, 0 or 1, is the nearer and within its slack; or -1.
   pure integer function end_within(miss, slack) result(ray)
      real(dp), intent(in) :: miss(0:1), slack(0:1)

      ray = merge(0, 1, abs(miss(0)) <= abs(miss(1)))
      if (abs(miss(ray)) > slack(ray)) ray = -1
   end function end_within

   pure function end_levels(set, curve, depth) result(levels)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      real(dp), intent(in) :: depth(2)
      type(level_t) :: levels(2)
      integer :: i

      do i = 1, 2
         levels(i)%eta = huge(1.0_dp)
         if (curve%ends(i)%shell == 0) cycle
         levels(i) = new_level(set%stack%shell(curve%ends(i)%shell, curve%ends(i)%wave), depth(i))
      end do
   end function end_levels

   !> What the parts of legs at the two ends add to a ray, and dD/dp of the added and the subtracted ones.
   pure subroutine end_parts(set, curve, levels, p, total, rising, falling)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(level_t), intent(in) :: levels(2)
      real(dp), intent(in) :: p
      real(dp), intent(out) :: total(4), rising, falling
      real(dp) :: f(4), angle_p
      integer :: i

      total = 0
      rising = 0
      falling = 0
      do i = 1, 2
         associate (k => curve%ends(i)%shell, wave => curve%ends(i)%wave, sign => curve%ends(i)%sign)
            if (k == 0) cycle
            call leg_to_level(set%stack%shell(k, wave), set%fan(:, k, wave), p, levels(i), f, angle_p)
            total = total + sign*f
            if (sign > 0) rising = rising + angle_p
            if (sign < 0) falling = falling + angle_p
         end associate
      end do
   end subroutine end_parts

   !> A cell whose rays are too flat at the source for a chart, or whose receiver is off sea level.
   pure subroutine solve_uncharted(set, curve, cell, query, target, roots)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      integer, intent(in) :: cell
      type(query_t), intent(in) :: query
      real(dp), intent(in) :: target
      type(roots_t), intent(inout) :: roots
      type(search_t) :: search
      type(probe_t) :: ray(0:1)
      real(dp) :: slack(0:1), charted(0:1)
      integer :: i, before

      search%levels = end_levels(set, curve, query%depth)
      search%target = target
      search%p_most = minval(search%levels%eta)
      search%cell = cell
      search%x_cut = -1
      associate (this => curve%cells(cell))
         if (curve%longest_glide > 0) then
            if (search%p_most < this%p(0)) return
            ray(0) = probe(set, curve, search, 0.0_dp, this%p(0), this%end_angle(0))
            if (glides_to(curve, ray(0)%miss)) call add_probe(curve, search, ray(0), roots)
            return
         end if
         if (search%p_most <= this%p(1)) return

         slack = merge(rounding, -1.0_dp, this%ends_branch)
         if (search%p_most <= this%p(0)) then
            ! The branch ends inside the cell, with the ray that is horizontal at the source or the receiver.
            search%x_cut = min(max((sqrt(this%span%edge - search%p_most) - this%span%u0)/this%span%h, 0.0_dp), &
                               1.0_dp)
            ray(0) = probe(set, curve, search, search%x_cut, search%p_most, cubic_value(this%angle, search%x_cut))
            slack(0) = curve%slack
         else
            ray(0) = probe(set, curve, search, 0.0_dp, this%p(0), this%end_angle(0))
         end if
         ray(1) = probe(set, curve, search, 1.0_dp, this%p(1), this%end_angle(1))
         charted = chart_angles(curve%charts(cell), query%fraction)
         where (this%ray_charted) ray%miss = charted - target
      end associate

      before = roots%n
      call isolate(set, curve, search, ray(0), ray(1), roots)
      if (roots%n > before) return
      i = end_within(ray%miss, slack)
      if (i >= 0) call add_probe(curve, search, ray(i), roots)
   end subroutine solve_uncharted

   pure type(probe_t) function probe(set, curve, search, x, p, whole_angle)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(search_t), intent(in) :: search
      real(dp), intent(in) :: x, p, whole_angle
      real(dp) :: f(4)

      call end_parts(set, curve, search%levels, p, f, probe%rising, probe%falling)
      probe%x = x
      probe%miss = (whole_angle + f(lane_angle)) - search%target
      probe%tau = f(lane_time) - p*f(lane_angle)
   end function probe

   pure type(probe_t) function probe_inside(set, curve, search, x)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(search_t), intent(in) :: search
      real(dp), intent(in) :: x

      associate (this => curve%cells(search%cell))
         probe_inside = probe(set, curve, search, x, max(min(span_p(this%span, x), search%p_most), 0.0_dp), &
                              cubic_value(this%angle, x))
      end associate
   end function probe_inside

   pure subroutine add_probe(curve, search, ray, roots)
      type(curve_t), intent(in) :: curve
      type(search_t), intent(in) :: search
      type(probe_t), intent(in) :: ray
      type(roots_t), intent(inout) :: roots

      associate (this => curve%cells(search%cell))
         call add_root(roots, root_t(ray%x, ray%tau + span_time(this%span, this%angle, this%tau(0), this%tau(1), &
                                                                ray%x, search%target), search%target, search%cell))
      end associate
   end subroutine add_probe

   !> Halve a..b until each part is monotonic or cannot hold a root.
   !>
   !> The distance along a part of a leg is convex in p, so its slopes at a and b bound those in between.
   pure recursive subroutine isolate(set, curve, search, a, b, roots)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(search_t), intent(in) :: search
      type(probe_t), intent(in) :: a, b
      type(roots_t), intent(inout) :: roots
      real(dp), parameter :: narrowest = 1.0e-9_dp
      type(probe_t) :: middle
      real(dp) :: slope(2), ends(2), p_x(2)
      logical :: crosses

      crosses = (a%miss < 0) .neqv. (b%miss < 0)
      if (.not. curve%monotonic .and. b%x - a%x > narrowest) then
         associate (span => curve%cells(search%cell)%span)
            p_x = -2*span%h*(span%u0 + span%h*[a%x, b%x])
         end associate
         ends = [max(a%rising, b%rising) - min(a%falling, b%falling), &
                 min(a%rising, b%rising) - max(a%falling, b%falling)]
         slope = cubic_slope_range(curve%cells(search%cell)%angle, a%x, b%x) &
                 + [minval(p_x*ends(1)), maxval(p_x*ends(2))]
         if (slope(1) < 0 .and. slope(2) > 0) then
            if (a%miss < 0) slope = slope(2:1:-1)
            if (.not. crosses .and. abs(a%miss/slope(1)) + abs(b%miss/slope(2)) > b%x - a%x) return
            middle = probe_inside(set, curve, search, a%x + (b%x - a%x)/merge(4, 2, a%x <= search%x_cut))
            call isolate(set, curve, search, a, middle, roots)
            call isolate(set, curve, search, middle, b, roots)
            return
         end if
      end if
      if (crosses) call add_probe(curve, search, newton(set, curve, search, a, b), roots)
   end subroutine isolate

   !> The root between a and b, by Newton's method kept inside the bracket. It works in y = sqrt(x - x_cut),
   !> in which the distance is smooth up to the horizontal ray.
   pure type(probe_t) function newton(set, curve, search, a, b) result(ray)
      type(reference_set_t), intent(in) :: set
      type(curve_t), intent(in) :: curve
      type(search_t), intent(in) :: search
      type(probe_t), intent(in) :: a, b
      real(dp), parameter :: close_enough = 1.0e-11_dp
      real(dp) :: low, high, y, slope
      integer :: iteration

      low = sqrt(a%x - search%x_cut)
      high = sqrt(b%x - search%x_cut)
      y = low + (high - low)*a%miss/(a%miss - b%miss)
      do iteration = 1, 60
         ray = probe_inside(set, curve, search, search%x_cut + y*y)
         if (abs(ray%miss) < close_enough .or. high - low < close_enough) return
         if ((ray%miss < 0) .eqv. (a%miss < 0)) then
            low = y
         else
            high = y
         end if
         associate (this => curve%cells(search%cell))
            slope = 2*y*(cubic_slope(this%angle, ray%x) &
                         - 2*this%span%h*(this%span%u0 + this%span%h*ray%x)*(ray%rising - ray%falling))
         end associate
         if (iteration < 12 .and. abs(ray%miss) < abs(slope)) y = y - ray%miss/slope
         if (.not. (y > low .and. y < high)) y = (low + high)/2
      end do
   end function newton

end module refray_inverse
