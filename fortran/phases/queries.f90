!> Queries, sorted into groups that share their curves, so that each curve is fetched once for many.
!>
!> Each array of distances or depths has an element for each query, or one for all.
module refray_queries
   use refray_kinds, only: dp, pi, degree
   use refray_slices, only: slices_t, slice_at
   implicit none (type, external)
   private
   public :: groups_t, group_queries, distinct_queries, value_at, folded

   !> Queries with a NaN, or with a depth outside the model, are in no group.
   type :: groups_t
      integer :: n = 0
      integer, allocatable :: first(:)  !! group g is first(g) to first(g + 1) - 1 of the arrays below
      integer, allocatable :: query(:)  !! the place that it had
      real(dp), allocatable :: angle(:)  !! radians, 0 to pi
      real(dp), allocatable :: source(:), receiver(:)
      integer, allocatable, private :: key(:), next(:)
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

   !> A counting sort of queries `from` to `to` by their sources' slices. A group also ends where the
   !> receiver's slice changes, and after `largest` queries.
   pure subroutine group_queries(slices, distance, source, receiver, from, to, largest, groups)
      type(slices_t), intent(in) :: slices
      real(dp), intent(in), contiguous :: distance(:), source(:), receiver(:)
      integer, intent(in) :: from, to, largest
      type(groups_t), intent(inout) :: groups
      integer :: i, n, key, place, start, last_key

      n = to - from + 1
      if (allocated(groups%key)) then
         if (size(groups%key) < n .or. size(groups%next) /= 2*slices%n + 2) groups = groups_t()
      end if
      if (.not. allocated(groups%key)) then
         allocate (groups%first(n + 1), groups%query(n), groups%key(n), groups%next(0:2*slices%n + 1))
         allocate (groups%angle(n), groups%source(n), groups%receiver(n))
      end if

      associate (next => groups%next)
         next = 0
         do i = 1, n
            key = key_of(slices, value_at(source, from + i - 1))
            if (.not. abs(value_at(distance, from + i - 1)) <= huge(1.0_dp)) key = 0
            groups%key(i) = key
            next(key) = next(key) + 1
         end do
         place = 0
         do key = 0, ubound(next, 1)
            start = place
            place = place + next(key)
            next(key) = start
         end do
         do i = 1, n
            place = next(groups%key(i)) + 1
            next(groups%key(i)) = place
            groups%query(place) = from + i - 1
         end do
         do i = 1, n
            groups%angle(i) = min(folded(value_at(distance, groups%query(i)))*degree, pi)
            groups%source(i) = value_at(source, groups%query(i))
            groups%receiver(i) = value_at(receiver, groups%query(i))
         end do

         groups%n = 0
         do key = 1, ubound(next, 1)
            start = next(key - 1) + 1
            do while (start <= next(key))
               groups%n = groups%n + 1
               groups%first(groups%n) = start
               place = min(start + largest - 1, next(key))
               if (size(receiver) > 1) then
                  last_key = key_of(slices, groups%receiver(start))
                  do i = start + 1, place
                     if (key_of(slices, groups%receiver(i)) /= last_key) exit
                  end do
                  place = i - 1
               end if
               start = place + 1
            end do
         end do
      end associate
      groups%first(groups%n + 1) = n + 1
   end subroutine group_queries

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
