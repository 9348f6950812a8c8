!> Travel times and arrivals, for queries that `prepare_phase` has seen.
!>
!> Distances are in degrees, and any value is folded into 0..180. The arrays of depths have one element for
!> each distance, or one for all. A query with a NaN, or with a depth outside the model, has no arrival.
module refray_arrivals
   use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
   use refray_kinds, only: dp
   use refray_arrival, only: arrival_t, describe
   use refray_inverse, only: find_roots, most_queries
   use refray_phase, only: phase_link_t, find_slices
   use refray_queries, only: groups_t, group_queries
   use refray_reference_set, only: reference_set_t
   use refray_roots, only: roots_t
   implicit none (type, external)
   private
   public :: arrival_t, arrival_list_t, earliest_times, find_arrivals

   integer, parameter :: sorted_at_once = 8192  !! queries; their arrays stay in the second cache

   type :: arrival_list_t
      integer :: n = 0
      type(arrival_t), allocatable :: arrival(:)
      type(groups_t), private :: groups
      type(roots_t), private :: roots
      type(arrival_t), allocatable, private :: unsorted(:)
   end type arrival_list_t

   !> Replace a list by the arrivals of one query or of many, ordered by query and then by time.
   interface find_arrivals
      module procedure arrivals_of_one, arrivals_of_many
   end interface find_arrivals

contains

   !> The time of the earliest arrival of any of the phases, or NaN.
   subroutine earliest_times(set, phases, distance, source, receiver, time)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in), contiguous :: distance(:), source(:), receiver(:)
      real(dp), intent(out), contiguous :: time(:)
      type(groups_t) :: groups
      type(roots_t) :: roots
      real(dp) :: best(most_queries), missing
      integer :: from, g, j, k, m, slices(2)

      missing = ieee_value(missing, ieee_quiet_nan)
      do from = 1, size(time), sorted_at_once
         time(from:min(from + sorted_at_once - 1, size(time))) = missing
         call group_queries(set%slices, distance, source, receiver, from, &
                            min(from + sorted_at_once - 1, size(time)), most_queries, groups)
         do g = 1, groups%n
            associate (a => groups%first(g), n => groups%first(g + 1) - groups%first(g))
               best(:n) = huge(best)
               do k = 1, size(phases)
                  do j = 1, size(phases(k)%phase%routes)
                     associate (route => phases(k)%phase%routes(j))
                        slices = find_slices(set%slices, route, [groups%source(a), groups%receiver(a)])
                        if (slices(1) == 0) cycle
                        call find_roots(set, route%receiver(slices(2))%source(slices(1))%curve, n, &
                                        groups%angle(a:), groups%source(a:), groups%receiver(a:), roots)
                     end associate
                     do m = 1, roots%n
                        best(roots%root(m)%query) = min(best(roots%root(m)%query), roots%root(m)%time)
                     end do
                  end do
               end do
               best(:n) = merge(max(best(:n), 0.0_dp), missing, best(:n) < huge(best))
               do m = 1, n
                  time(groups%query(a + m - 1)) = best(m)
               end do
            end associate
         end do
      end do
   end subroutine earliest_times

   pure subroutine arrivals_of_one(set, phases, distance, depth, first_only, found)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in) :: distance, depth(2)
      logical, intent(in) :: first_only
      type(arrival_list_t), intent(inout) :: found

      call arrivals_of_many(set, phases, [distance], depth(1:1), depth(2:2), first_only, found)
   end subroutine arrivals_of_one

   pure subroutine arrivals_of_many(set, phases, distance, source, receiver, first_only, found)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in), contiguous :: distance(:), source(:), receiver(:)
      logical, intent(in) :: first_only
      type(arrival_list_t), intent(inout) :: found
      integer, allocatable :: earliest(:)  !! each query's place in the unsorted list, with `first_only`
      integer :: queries, g, j, k, m, query, place, slices(2)

      queries = max(size(distance), size(source), size(receiver))
      call group_queries(set%slices, distance, source, receiver, 1, queries, most_queries, found%groups)
      allocate (earliest(queries), source=0)
      found%n = 0
      call reserve(found%unsorted, 0, queries)
      do g = 1, found%groups%n
         associate (groups => found%groups, a => found%groups%first(g))
            do k = 1, size(phases)
               do j = 1, size(phases(k)%phase%routes)
                  slices = find_slices(set%slices, phases(k)%phase%routes(j), [groups%source(a), groups%receiver(a)])
                  if (slices(1) == 0) cycle
                  associate (route => phases(k)%phase%routes(j)%route_t, &
                             curve => phases(k)%phase%routes(j)%receiver(slices(2))%source(slices(1))%curve)
                     call find_roots(set, curve, groups%first(g + 1) - a, groups%angle(a:), groups%source(a:), &
                                     groups%receiver(a:), found%roots)
                     call reserve(found%unsorted, found%n, found%roots%n)
                     do m = 1, found%roots%n
                        associate (root => found%roots%root(m), i => a + found%roots%root(m)%query - 1)
                           query = groups%query(i)
                           place = earliest(query)
                           if (place == 0) then
                              found%n = found%n + 1
                              place = found%n
                              if (first_only) earliest(query) = place
                           else if (max(root%time, 0.0_dp) >= found%unsorted(place)%time) then
                              cycle
                           end if
                           found%unsorted(place) = describe(set, route, curve, &
                                                            [groups%source(i), groups%receiver(i)], root)
                           found%unsorted(place)%query = query
                           found%unsorted(place)%phase = k
                           found%unsorted(place)%route = j
                        end associate
                     end do
                  end associate
               end do
            end do
         end associate
      end do
      call reserve(found%arrival, 0, found%n)
      call sort_arrivals(found%unsorted(:found%n), queries, found%arrival)
   end subroutine arrivals_of_many

   pure subroutine reserve(list, kept, more)
      type(arrival_t), allocatable, intent(inout) :: list(:)
      integer, intent(in) :: kept, more
      type(arrival_t), allocatable :: longer(:)

      if (.not. allocated(list)) allocate (list(0))
      if (kept + more <= size(list)) return
      allocate (longer(2*kept + more + more/8))
      longer(:kept) = list(:kept)
      call move_alloc(longer, list)
   end subroutine reserve

   !> By query and then by time. Arrivals at one time keep the order of their phases.
   pure subroutine sort_arrivals(unsorted, queries, sorted)
      type(arrival_t), intent(in), contiguous :: unsorted(:)
      integer, intent(in) :: queries
      type(arrival_t), intent(inout), contiguous :: sorted(:)
      integer, allocatable :: first(:), filled(:), order(:)
      real(dp), allocatable :: time(:)
      integer :: i, place

      allocate (first(queries + 1), filled(queries), source=0)
      allocate (order(size(unsorted)), time(size(unsorted)))
      do i = 1, size(unsorted)
         first(unsorted(i)%query + 1) = first(unsorted(i)%query + 1) + 1
      end do
      first(1) = 1
      do i = 1, queries
         first(i + 1) = first(i + 1) + first(i)
      end do
      do i = 1, size(unsorted)
         associate (query => unsorted(i)%query)
            do place = first(query) + filled(query), first(query) + 1, -1
               if (time(place - 1) <= unsorted(i)%time) exit
               time(place) = time(place - 1)
               order(place) = order(place - 1)
            end do
            time(place) = unsorted(i)%time
            order(place) = i
            filled(query) = filled(query) + 1
         end associate
      end do
      do i = 1, size(unsorted)
         sorted(i) = unsorted(order(i))
      end do
   end subroutine sort_arrivals

end module refray_arrivals
