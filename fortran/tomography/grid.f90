!> A global grid of latitude-longitude cells in layers, and where a great circle crosses its walls.
!>
!> Cells are numbered from 0: eastward from 180 W, then northward from the south pole, then downward.
module refray_grid
   use refray_kinds, only: dp, pi
   use refray_great_circle, only: circle_t, geocentric
   use refray_spline, only: interval_of
   implicit none (type, external)
   private
   public :: grid_t, walls_t, new_grid, cross_parallels, cross_meridians, make_room

   type :: grid_t
      integer :: rows = 0, columns = 0, layers = 0
      real(dp) :: flattening = 0
      real(dp), allocatable :: depth(:)  !! (0:layers) km
      real(dp), allocatable :: sin_parallel(:)  !! (0:rows), geocentric, of walls evenly spaced in geographic latitude
      real(dp), allocatable :: sin_turn(:), cos_turn(:)  !! (0:columns - 1) of whole numbers of columns
   end type grid_t

   !> The walls of one kind that a ray crosses, in order.
   type :: walls_t
      integer :: n = 0
      real(dp), allocatable :: at(:)  !! the angle along the circle, or the time along the ray
      !> (0:n): what the row, column or layer beyond each wall adds to a cell's number; 0 is the start.
      integer, allocatable :: offset(:)
   end type walls_t

contains

   pure type(grid_t) function new_grid(rows, depth_edges, flattening) result(grid)
      integer, intent(in) :: rows
      real(dp), intent(in) :: depth_edges(:), flattening
      real(dp) :: sin_cos(2)
      integer :: i

      grid%rows = rows
      grid%columns = 2*rows
      grid%layers = size(depth_edges) - 1
      grid%flattening = flattening
      allocate (grid%depth(0:grid%layers), source=depth_edges)
      allocate (grid%sin_parallel(0:rows), grid%sin_turn(0:2*rows - 1), grid%cos_turn(0:2*rows - 1))
      do i = 0, rows
         sin_cos = geocentric(90*real(2*i - rows, dp)/rows, flattening)
         grid%sin_parallel(i) = sin_cos(1)
      end do
      grid%sin_turn(:) = sin([(i*pi/rows, i=0, 2*rows - 1)])
      grid%cos_turn(:) = cos([(i*pi/rows, i=0, 2*rows - 1)])
   end function new_grid

   !> Make sure of room for `count` walls and one more, keeping those that are there.
   pure subroutine make_room(walls, count)
      type(walls_t), intent(inout) :: walls
      integer, intent(in) :: count
      type(walls_t) :: longer

      if (allocated(walls%at)) then
         if (size(walls%at) > count) return
      end if
      allocate (longer%at(2*count + 256), longer%offset(0:2*count + 256))
      if (allocated(walls%at)) then
         longer%at(:size(walls%at)) = walls%at
         longer%offset(:size(walls%at)) = walls%offset
      end if
      call move_alloc(longer%at, walls%at)
      call move_alloc(longer%offset, walls%offset)
   end subroutine make_room

   !> Along the circle, sin(latitude) = top cos(D - apex), so each half turn from the apex is monotonic.
   pure subroutine cross_parallels(grid, circle, angle, walls)
      type(grid_t), intent(in) :: grid
      type(circle_t), intent(in) :: circle
      real(dp), intent(in) :: angle  !! radians travelled
      type(walls_t), intent(inout) :: walls
      real(dp) :: top, apex, sin_end, way
      integer :: half, row, last_row, count, j, step, wall

      top = sqrt(circle%sin_lat**2 + (circle%cos_lat*circle%cos_azimuth)**2)
      apex = atan2(circle%cos_lat*circle%cos_azimuth, circle%sin_lat)
      row = row_of(circle%sin_lat)
      walls%n = 0
      call make_room(walls, 0)
      walls%offset(0) = row*grid%columns
      ! A ray along the equator stays in the row where it starts.
      if (top < 1.0e-12_dp) return

      do half = floor(-apex/pi), floor((angle - apex)/pi)
         step = merge(-1, 1, modulo(half, 2) == 0)
         sin_end = step*top
         if (angle - apex < (half + 1)*pi) sin_end = top*cos(angle - apex)
         last_row = row_of(sin_end)
         count = max(step*(last_row - row), 0)
         call make_room(walls, walls%n + count)
         wall = row + merge(0, 1, step > 0)
         way = -step/top
         associate (at => walls%at(walls%n + 1:walls%n + count))
            do j = 1, count
               at(j) = min(max(way*grid%sin_parallel(wall + step*j), -1.0_dp), 1.0_dp)
               walls%offset(walls%n + j) = (row + step*j)*grid%columns
            end do
            at = apex + half*pi + acos(at)
         end associate
         walls%n = walls%n + count
         row = row + step*count
      end do

   contains

      pure integer function row_of(sin_lat)
         real(dp), intent(in) :: sin_lat

         row_of = interval_of(sin_lat, grid%sin_parallel(:grid%rows - 1)) - 1
      end function row_of

   end subroutine cross_parallels

   !> The meridian a longitude L on from the start is crossed where
   !>
   !>     tan D = cos(lat) sin L / (cos(azimuth) sin(lat) sin L + |sin(azimuth)| cos L),
   !>
   !> and D is within half a turn of L. A circle through a pole is tilted by under a metre to pass it by.
   pure subroutine cross_meridians(grid, circle, angle, walls)
      type(grid_t), intent(in) :: grid
      type(circle_t), intent(in) :: circle
      real(dp), intent(in) :: angle  !! radians travelled
      type(walls_t), intent(inout) :: walls
      real(dp), parameter :: tilt = 1.0e-7_dp
      real(dp) :: width, place, first, last, sin_first, cos_first, east, cos_lat, sin_turn, cos_turn
      integer :: column, step, j, lap, done, count

      width = 2*pi/grid%columns
      place = modulo(circle%longitude + 180, 360.0_dp)*grid%columns/360
      column = min(int(place), grid%columns - 1)
      step = merge(1, -1, circle%sin_azimuth >= 0)
      first = width*merge(column + 1 - place, place - column, step > 0)
      east = max(abs(circle%sin_azimuth), tilt)
      cos_lat = max(circle%cos_lat, tilt)
      last = atan2(east*sin(angle), cos_lat*cos(angle) - circle%cos_azimuth*circle%sin_lat*sin(angle))
      last = last + 2*pi*anint((angle - last)/(2*pi))
      walls%n = max(ceiling((last - first)/width), 0)
      call make_room(walls, walls%n)
      walls%offset(0) = column
      sin_first = sin(first)
      cos_first = cos(first)

      do lap = 0, (walls%n - 1)/grid%columns
         done = lap*grid%columns
         count = min(walls%n - done, grid%columns)
         do j = 0, count - 1
            sin_turn = sin_first*grid%cos_turn(j) + cos_first*grid%sin_turn(j)
            cos_turn = cos_first*grid%cos_turn(j) - sin_first*grid%sin_turn(j)
            walls%at(done + j + 1) = atan2(cos_lat*sin_turn, &
                                           circle%cos_azimuth*circle%sin_lat*sin_turn + east*cos_turn)
         end do
         do j = 0, count - 1
            associate (at => walls%at(done + j + 1), next => column + step*(j + 1))
               at = at + 2*pi*(lap + merge(1, 0, first + j*width - at > pi))
               walls%offset(done + j + 1) = next + grid%columns*(merge(1, 0, next < 0) &
                                                                 - merge(1, 0, next >= grid%columns))
            end associate
         end do
      end do
   end subroutine cross_meridians

end module refray_grid
