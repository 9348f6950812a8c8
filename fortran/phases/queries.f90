!> Queries, sorted into groups that share their curves, so that each curve is fetched once for many.
!>
!> Each array of distances or depths has an element for each query, or one for all.
module refray_queries
   use refray_kinds, only: dp, pi, degree
   use refray_slices, only: slices_t, slice_at
   implicit none (type, external)
   private
   public :: groups_t, group_queries, distinct_queries, value_at, folded

   !> Queries with no distance, or with no source inside the model, come first and are in no group.
   type :: groups_t
      integer :: n = 0
      integer, allocatable :: first(:)  !! group g is first(g) to first(g + 1) - 1 of the arrays below
      integer, allocatable :: query(:)  !! the place that it had
      real(dp), allocatable :: angle(:)  !! radians, 0 to pi
      real(dp), allocatable :: source(:), receiver(:)
   end type groups_t

contains

   !> Element i of an array of queries, or its only element.
   pure real(dp) function value_at(values, i)
      real(dp), intent(in), contiguous :: values(:)
      integer, intent(in) :: i

      value_at = values(min(i, size(values)))
   end function value_at

   !> A distance in degrees, brought into 0..180.
   elemental real(dp) function folded(distance)
      real(dp), intent(in) :: distance

      folded = abs(distance)
      if (folded > 180) folded = abs(modulo(folded + 180, 360.0_dp) - 180)
   end function folded

   !> Depths with one key have the same slice above them, and the same below. 0 is for no depth of the model.
   pure integer function key_of(slices, depth) result(key)
      type(slices_t), intent(in) :: slices
      real(dp), intent(in) :: depth

      key = slice_at(slices, depth, .false.)
      if (key > 0) key = 2*key + merge(1, 0, depth >= slices%depth(key))
   end function key_of

   !> Sort queries `from` to `to` by the keys of their sources, and then by those of their receivers.
   pure subroutine group_queries(slices, distance, source, receiver, from, to, groups)
      type(slices_t), intent(in) :: slices
      real(dp), intent(in), contiguous :: distance(:), source(:), receiver(:)
      integer, intent(in) :: from, to
      type(groups_t), intent(inout) :: groups
      integer, allocatable :: source_key(:), receiver_key(:), order(:)
      integer :: i, n, pair(2), last_pair(2)

      n = to - from + 1
      if (allocated(groups%query)) then
         if (size(groups%query) < n) groups = groups_t()
      end if
      if (.not. allocated(groups%query)) then
         allocate (groups%first(n + 1), groups%query(n), groups%angle(n), groups%source(n), groups%receiver(n))
      end if
      allocate (source_key(from:to), receiver_key(from:to), order(n))
      do i = from, to
         source_key(i) = merge(key_of(slices, value_at(source, i)), 0, abs(value_at(distance, i)) <= huge(1.0_dp))
         order(i - from + 1) = i
      end do
      receiver_key = 0
      if (size(receiver) > 1) then
         receiver_key(:) = [(key_of(slices, receiver(i)), i=from, to)]
         call sort_by_key(receiver_key, from, 2*slices%n + 1, order, groups%query)
         order(:) = groups%query(:n)
      end if
      call sort_by_key(source_key, from, 2*slices%n + 1, order, groups%query)

      groups%n = 0
      last_pair = -1
      do i = 1, n
         associate (query => groups%query(i))
            groups%angle(i) = min(folded(value_at(distance, query))*degree, pi)
            groups%source(i) = value_at(source, query)
            groups%receiver(i) = value_at(receiver, query)
            pair = [source_key(query), receiver_key(query)]
         end associate
         if (pair(1) == 0 .or. all(pair == last_pair)) cycle
         last_pair = pair
         groups%n = groups%n + 1
         groups%first(groups%n) = i
      end do
      groups%first(groups%n + 1) = n + 1
   end subroutine group_queries

   !> A counting sort, which keeps the order of queries with equal keys.
   pure subroutine sort_by_key(key, first_query, last_key, queries, sorted)
      integer, intent(in) :: first_query, last_key
      integer, intent(in), contiguous :: key(first_query:), queries(:)
      integer, intent(inout), contiguous :: sorted(:)
      integer, allocatable :: next(:)
      integer :: i

      allocate (next(0:last_key + 1), source=0)
      do i = first_query, ubound(key, 1)
         next(key(i) + 1) = next(key(i) + 1) + 1
      end do
      do i = 1, last_key
         next(i) = next(i) + next(i - 1)
      end do
      do i = 1, size(queries)
         associate (place => next(key(queries(i))))
            place = place + 1
            sorted(place) = queries(i)
         end associate
      end do
   end subroutine sort_by_key

   !> A short list of queries whose curves serve all of them, for any phase. It changes nothing, so many
   !> threads can draw up their lists at once.
   pure subroutine distinct_queries(slices, source, receiver, chosen, count)
      type(slices_t), intent(in) :: slices
      real(dp), intent(in), contiguous :: source(:), receiver(:)
      integer, intent(out) :: chosen(:), count
      integer, allocatable :: last_receiver(:)
      integer :: i, source_key, receiver_key

      allocate (last_receiver(0:2*slices%n + 1), source=-1)
      count = 0
      receiver_key = 0
      do i = 1, max(size(source), size(receiver))
         source_key = key_of(slices, value_at(source, i))
         if (i <= size(receiver)) receiver_key = key_of(slices, receiver(i))
         if (last_receiver(source_key) == receiver_key) cycle
         last_receiver(source_key) = receiver_key
         count = count + 1
         chosen(count) = i
      end do
   end subroutine distinct_queries

end module refray_queries
