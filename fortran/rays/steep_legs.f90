!> The whole legs that make up most of a ray, laid out so that a run of shells is one vector loop.
!>
!> A leg is steep if it crosses its shell, and is so short that a path needs no station inside it.
!> The table repeats the first cells of each crossing fan; it holds no values of its own.
module refray_steep_legs
   use refray_kinds, only: dp
   use refray_fan, only: fan_t, lane_angle, lane_depth
   use refray_hermite, only: hermite_cubic
   use refray_shells, only: shell_t
   implicit none (type, external)
   private
   public :: steep_legs_t, steep_run_t, new_steep_legs, add_steep_legs, place_steep_legs, sum_steep_legs
   public :: run_length, kept_cells

   integer, parameter :: kept_cells = 16
   integer, parameter :: run_length = 64

   !> For one type of wave, by shell.
   type :: steep_legs_t
      real(dp), allocatable :: eta_top(:), eta_bottom(:)
      real(dp), allocatable :: scale(:), shift(:)  !! a leg lies scale / (q_top + q_bottom) - shift cells along
      real(dp), allocatable :: cells(:)  !! that are steep
      real(dp), allocatable :: cubic(:, :, :, :)  !! (lane, power, shell, cell); the depth is the bottom's
      real(dp), allocatable :: rate(:, :, :)  !! (lane, top or bottom, shell): Eq. 6 without its factors p and |q|
   end type steep_legs_t

   !> One ray in up to `run_length` shells.
   type :: steep_run_t
      real(dp) :: q_top(run_length), q_bottom(run_length), offset(run_length)
      integer :: cell(run_length)  !! negative where the leg is not steep
   end type steep_run_t

contains

   pure type(steep_legs_t) function new_steep_legs(shells) result(table)
      type(shell_t), intent(in) :: shells(:)
      integer :: n

      ! Padded, so that `place_steep_legs` can work in whole vectors.
      n = size(shells)
      allocate (table%eta_top(n + 8), table%eta_bottom(n + 8), table%scale(n + 8), table%shift(n + 8), &
                table%cells(n + 8), source=0.0_dp)
      table%eta_top(:n) = shells%eta_top
      table%eta_bottom(:n) = shells%eta_bottom
      allocate (table%cubic(4, 0:3, n, 0:kept_cells - 1), table%rate(4, 2, n))
   end function new_steep_legs

   pure subroutine add_steep_legs(table, k, shell, fan)
      type(steep_legs_t), intent(inout) :: table
      integer, intent(in) :: k
      type(shell_t), intent(in) :: shell
      type(fan_t), intent(in) :: fan  !! the crossing one
      real(dp) :: r(2), v(2)
      integer :: cell, lane

      r = [shell%r_top, shell%r_bottom]
      v = [shell%v_top, shell%v_bottom]
      table%rate(:, :, k) = transpose(reshape([v/r**2, 1/v, v/v, v/r], [2, 4]))
      table%scale(k) = shell%spread*fan%cells_per_w
      table%shift(k) = fan%w_first*fan%cells_per_w
      do cell = 0, min(fan%cells, kept_cells) - 1
         if (fan%stride(cell) < fan%pieces .or. fan%bending_only) exit
         associate (a => fan%node(:, :, fan%pieces, cell), b => fan%node(:, :, fan%pieces, cell + 1))
            do lane = 1, 3
               table%cubic(lane, :, k, cell) = hermite_cubic(a(lane, 1), a(lane, 2), b(lane, 1), b(lane, 2))
            end do
         end associate
         table%cubic(lane_depth, :, k, cell) = [shell%z_bottom, 0.0_dp, 0.0_dp, 0.0_dp]
      end do
      table%cells(k) = cell
   end subroutine add_steep_legs

   !> Find the place of the ray with p = edge - gap in each of the `count` shells from `first` on.
   !> Giving p in two parts keeps the digits of q where the ray nearly grazes.
   pure subroutine place_steep_legs(table, edge, gap, first, count, run)
      type(steep_legs_t), intent(in) :: table
      real(dp), intent(in) :: edge, gap
      integer, intent(in) :: first, count
      type(steep_run_t), intent(out) :: run
      real(dp) :: place, top, bottom, cells
      integer :: i, k

      !GCC$ ivdep
      do i = 1, 8*((count + 7)/8)
         k = first + i - 1
         top = table%eta_top(k)
         bottom = table%eta_bottom(k)
         cells = table%cells(k)
         run%q_top(i) = sqrt(max((top - edge + gap)*(top + edge - gap), 0.0_dp))
         run%q_bottom(i) = sqrt(max((bottom - edge + gap)*(bottom + edge - gap), 0.0_dp))
         place = table%scale(k)/max(run%q_top(i) + run%q_bottom(i), 1.0e-100_dp) - table%shift(k)
         ! -1 unless the leg is steep, by arithmetic: a choice here would keep the loop from being vectorised.
         place = max(min(place, cells), 0.0_dp)
         place = min(place, max(-1.0_dp, 1.0e100_dp*min(cells - place, top - edge, bottom - edge) - 1))
         run%cell(i) = int(place)
         run%offset(i) = place - run%cell(i)
      end do
   end subroutine place_steep_legs

   !> Add `legs` times each steep leg of a run to f, and its derivative by u = sqrt(gap) to f_u.
   pure subroutine sum_steep_legs(table, run, first, legs, u, p, f, f_u)
      type(steep_legs_t), intent(in) :: table
      type(steep_run_t), intent(in) :: run
      integer, intent(in) :: first
      integer, intent(in), contiguous :: legs(:)  !! for each shell of the run
      real(dp), intent(in) :: u, p
      real(dp), intent(inout) :: f(4), f_u(4)
      real(dp) :: total(4), slope(4), rate(run_length)

      associate (n => size(legs))
         rate(:n) = legs*(run%cell(:n) + run%offset(:n) + table%shift(first:first + n - 1)) &
                    /max(run%q_top(:n)*run%q_bottom(:n), 1.0e-100_dp)
      end associate
      call sum_cubics(size(table%cubic, 3), table%cubic, run, first - 1, legs, rate, total, slope)
      slope = -2*u*p*slope
      slope(lane_angle) = p*slope(lane_angle) - 2*u*total(lane_angle)
      total(lane_angle) = p*total(lane_angle)
      f(:3) = f(:3) + total(:3)
      f_u = f_u + slope
   end subroutine sum_steep_legs

   !> Sums of the cubics and of their slopes, with a weight for each shell.
   pure subroutine sum_cubics(shells, cubic, run, above, weight, slope_weight, total, slope)
      integer, intent(in) :: shells, above
      real(dp), intent(in) :: cubic(4, 0:3, shells, 0:kept_cells - 1), slope_weight(run_length)
      type(steep_run_t), intent(in) :: run
      integer, intent(in), contiguous :: weight(:)
      real(dp), intent(out) :: total(4), slope(4)
      real(dp) :: term(4, 2, run_length), x
      integer :: i, k, cell, lane

      do i = 1, size(weight)
         term(:, :, i) = 0
         cell = run%cell(i)
         if (cell < 0 .or. weight(i) == 0) cycle
         k = above + i
         x = run%offset(i)
         !GCC$ unroll 1
         do lane = 1, 4
            associate (c => cubic(lane, :, k, cell))
               term(lane, 1, i) = weight(i)*(c(1) + x*(c(2) + x*(c(3) + x*c(4))))
               term(lane, 2, i) = slope_weight(i)*(c(2) + x*(2*c(3) + 3*x*c(4)))
            end associate
         end do
      end do
      total = 0
      slope = 0
      do i = 1, size(weight)
         total = total + term(:, 1, i)
         slope = slope + term(:, 2, i)
      end do
   end subroutine sum_cubics

end module refray_steep_legs
