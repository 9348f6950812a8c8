!> Travel times and arrivals, for queries that `prepare_phase` has seen.
!>
!> Distances are in degrees, and any value is folded into 0..180. The arrays of depths have one element for
!> each distance, or one for all. A query with a NaN, or with a depth outside the model, has no arrival.
module refray_arrivals
   use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
   use refray_kinds, only: dp, pi, degree
   use refray_cubics, only: cubic_value
   use refray_curve, only: curve_t, span_p
   use refray_fan, only: lane_angle, lane_length
   use refray_inverse, only: query_t, root_t, roots_t, find_roots, end_levels, end_parts
   use refray_legs, only: level_t, radial, turning_depth
   use refray_phase, only: phase_link_t, find_slices, value_at
   use refray_reference_set, only: reference_set_t
   use refray_route, only: route_t, leaves_downward, arrives_upward
   implicit none (type, external)
   private
   public :: arrival_t, arrival_list_t, earliest_times, find_arrivals, folded

   !> km, s and radians.
   type :: arrival_t
      integer :: phase = 0, route = 0  !! in the list of phases, and in that phase
      real(dp) :: depth(2) = 0  !! of the source and the receiver
      real(dp) :: time = 0, p = 0
      real(dp) :: angle = 0  !! travelled, which may be the long way round
      real(dp) :: length = 0, max_depth = 0
      real(dp) :: takeoff = 0  !! from the downward vertical
      real(dp) :: incidence = 0  !! from the upward vertical
      real(dp) :: time_per_depth = 0  !! of the source
   end type arrival_t

   type :: arrival_list_t
      integer :: n = 0
      type(arrival_t), allocatable :: arrival(:)
      type(roots_t), private :: roots
   end type arrival_list_t

contains

   !> A distance in degrees, brought into 0..180.
   elemental real(dp) function folded(distance)
      real(dp), intent(in) :: distance

      folded = abs(distance)
      if (folded > 180) folded = abs(modulo(folded + 180, 360.0_dp) - 180)
   end function folded

   pure type(query_t) function new_query(set, distance, depth, source_slice) result(query)
      type(reference_set_t), intent(in) :: set
      real(dp), intent(in) :: distance, depth(2)
      integer, intent(in) :: source_slice

      query%angle = folded(distance)*degree
      if (query%angle > pi - 1.0e-15_dp) query%angle = pi
      query%depth = depth
      query%fraction = (depth(1) - set%slices%depth(source_slice - 1))*set%slices%per_km(source_slice)
   end function new_query

   !> The time of the earliest arrival of any of the phases, or NaN.
   subroutine earliest_times(set, phases, distance, source_depth, receiver_depth, time)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in), contiguous :: distance(:), source_depth(:), receiver_depth(:)
      real(dp), intent(out), contiguous :: time(:)
      type(roots_t) :: roots
      real(dp) :: depth(2)
      integer :: i, j, k, m, slices(2)

      time = huge(time)
      do k = 1, size(phases)
         do j = 1, size(phases(k)%phase%routes)
            associate (route => phases(k)%phase%routes(j))
               if (.not. route%has_rays) cycle
               do i = 1, size(time)
                  depth = [value_at(source_depth, i), value_at(receiver_depth, i)]
                  slices = find_slices(set%slices, route%below, depth)
                  if (slices(1) == 0) cycle
                  call find_roots(set, route%receiver(slices(2))%source(slices(1))%curve, &
                                  new_query(set, value_at(distance, i), depth, slices(1)), roots)
                  do m = 1, roots%n
                     time(i) = min(time(i), roots%root(m)%time)
                  end do
               end do
            end associate
         end do
      end do
      time = merge(max(time, 0.0_dp), ieee_value(1.0_dp, ieee_quiet_nan), time < huge(time))
   end subroutine earliest_times

   !> Replace `found` by the arrivals of one query, earliest first.
   pure subroutine find_arrivals(set, phases, distance, depth, first_only, found)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: distance, depth(2)
      logical, intent(in) :: first_only
      type(arrival_list_t), intent(inout) :: found
      integer :: j, k, m, place, slices(2)

      if (.not. allocated(found%arrival)) allocate (found%arrival(16))
      found%n = 0
      do k = 1, size(phases)
         do j = 1, size(phases(k)%phase%routes)
            if (.not. phases(k)%phase%routes(j)%has_rays) cycle
            slices = find_slices(set%slices, phases(k)%phase%routes(j)%below, depth)
            if (slices(1) == 0) cycle
            associate (route => phases(k)%phase%routes(j)%route_t, &
                       curve => phases(k)%phase%routes(j)%receiver(slices(2))%source(slices(1))%curve)
               call find_roots(set, curve, new_query(set, distance, depth, slices(1)), found%roots)
               do m = 1, found%roots%n
                  call make_room(found, max(found%roots%root(m)%time, 0.0_dp), first_only, place)
                  if (place == 0) cycle
                  found%arrival(place) = describe(set, route, curve, depth, found%roots%root(m))
                  found%arrival(place)%phase = k
                  found%arrival(place)%route = j
               end do
            end associate
         end do
      end do
   end subroutine find_arrivals

   !> The place in the list for an arrival at this time, after any at the same time; 0 if it is not wanted.
   pure subroutine make_room(found, time, first_only, place)
      type(arrival_list_t), intent(inout) :: found
      real(dp), intent(in) :: time
      logical, intent(in) :: first_only
      integer, intent(out) :: place

      if (first_only .and. found%n == 1) then
         place = merge(1, 0, time < found%arrival(1)%time)
         return
      end if
      if (found%n == size(found%arrival)) found%arrival = [found%arrival, found%arrival]
      found%n = found%n + 1
      do place = found%n, 2, -1
         if (found%arrival(place - 1)%time <= time) exit
         found%arrival(place) = found%arrival(place - 1)
      end do
   end subroutine make_room

   pure type(arrival_t) function describe(set, route, curve, depth, root) result(arrival)
      type(reference_set_t), intent(in) :: set
      type(route_t), intent(in) :: route
      type(curve_t), intent(in) :: curve
      real(dp), intent(in) :: depth(2)
      type(root_t), intent(in) :: root
      type(level_t) :: levels(2)
      real(dp) :: parts(4), rising, falling, q(2)
      integer :: wave, i

      levels = end_levels(set, curve, depth)
      associate (cell => curve%cells(root%cell), p => arrival%p, stack => set%stack, &
                 last => route%steps(size(route%steps)))
         ! A ray at the very edge would belong to the family above, so stay inside. Then p alone names the ray.
         p = min(span_p(cell%span, root%x), cell%span%edge*(1 - epsilon(p)), minval(levels%eta))
         if (p < cell%p(1) .or. root%x >= 1) p = cell%p(1)
         call end_parts(set, curve, levels, p, parts, rising, falling)
         arrival%depth = depth
         arrival%time = max(root%time, 0.0_dp)
         arrival%angle = root%angle
         arrival%length = cubic_value(cell%length, root%x) + parts(lane_length)

         arrival%max_depth = maxval(depth)
         do i = 1, size(route%steps) - 1
            arrival%max_depth = max(arrival%max_depth, stack%depth(route%steps(i)%to))
         end do
         do wave = 1, 2
            if (cell%bottom(wave) == 0) cycle
            arrival%max_depth = max(arrival%max_depth, turning_depth(stack%shell(cell%bottom(wave), wave), &
                                                                     set%fan(:, cell%bottom(wave), wave), p))
         end do
         if (curve%longest_glide > 0) arrival%length = arrival%length + (stack%radius - arrival%max_depth) &
                                                       *(root%angle - cell%end_angle(0) - parts(lane_angle))
         if (arrival%time < 1.0e-12_dp .or. arrival%length < 0) arrival%length = 0

         if (curve%ends(2)%shell == 0) then
            if (arrives_upward(route)) then
               levels(2)%eta = stack%shell(stack%sea_level + 1, last%wave)%eta_top
            else
               levels(2)%eta = stack%shell(stack%sea_level, last%wave)%eta_bottom
            end if
         end if
         q = merge(1, -1, [leaves_downward(route), arrives_upward(route)])*radial(levels%eta, p)
         arrival%takeoff = atan2(p, q(1))
         arrival%incidence = atan2(p, q(2))
         associate (shell => stack%shell(curve%ends(1)%shell, curve%ends(1)%wave))
            arrival%time_per_depth = -q(1)/(levels(1)%eta*cubic_value(shell%c, depth(1) - shell%z_top))
         end associate
      end associate
   end function describe

end module refray_arrivals
