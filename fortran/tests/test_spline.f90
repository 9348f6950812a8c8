!> Forsythe's spline. Where it is exact, the tolerance allows for rounding on values of order 10.
program test_spline
   use refray_kinds, only: dp
   use refray_spline, only: fit_spline, spline_value, interval_of
   use checks, only: check, check_close, check_order, uniform, finish
   implicit none (type, external)

   real(dp), parameter :: rounding = 1.0e-11_dp
   real(dp), parameter :: knots(8) = [-1.0_dp, -0.7_dp, 0.1_dp, 0.2_dp, 0.9_dp, 1.3_dp, 2.4_dp, 2.5_dp]

   call reproduces_polynomials()
   call meets_its_defining_conditions()
   call converges_at_fourth_order()
   call finds_intervals()
   call finish()

contains

   !> A constant from one knot, a line from two, a parabola from three and a cubic from more; outside them too.
   subroutine reproduces_polynomials()
      real(dp) :: a(0:3), y(8), b(8), c(8), d(8), u
      integer :: n, i

      do n = 1, size(knots)
         a = [2.0_dp, -3.0_dp, 0.5_dp, 1.25_dp]
         a(n:) = 0
         y = a(0) + a(1)*knots + a(2)*knots**2 + a(3)*knots**3
         call fit_spline(knots(:n), y(:n), b(:n), c(:n), d(:n))
         do i = 1, 30
            u = uniform(-2.0_dp, 3.0_dp)
            call check_close(spline_value(u, knots(:n), y(:n), b(:n), c(:n), d(:n)), &
                             a(0) + a(1)*u + a(2)*u**2 + a(3)*u**3, rounding, "a polynomial")
         end do
      end do
   end subroutine reproduces_polynomials

   subroutine meets_its_defining_conditions()
      real(dp) :: y(8), b(8), c(8), d(8), h(7)
      integer :: i

      do i = 1, size(y)
         y(i) = uniform(-1.0_dp, 1.0_dp)
      end do
      call fit_spline(knots, y, b, c, d)
      h = knots(2:) - knots(:7)
      call check_close(y(:7) + b(:7)*h + c(:7)*h**2 + d(:7)*h**3, y(2:), rounding, "continuous value")
      call check_close(b(:7) + 2*c(:7)*h + 3*d(:7)*h**2, b(2:), rounding, "continuous slope")
      call check_close(c(:7) + 3*d(:7)*h, c(2:), rounding, "continuous curvature")
      call check_close(d(1), leading_coefficient(knots(:4), y(:4)), rounding, "left end condition")
      call check_close(d(7), leading_coefficient(knots(5:), y(5:)), rounding, "right end condition")
   end subroutine meets_its_defining_conditions

   !> Of the cubic through four points, by Lagrange's formula.
   pure real(dp) function leading_coefficient(x, y)
      real(dp), intent(in) :: x(4), y(4)
      integer :: i

      leading_coefficient = sum([(y(i)/product(x(i) - x, mask=[1, 2, 3, 4] /= i), i=1, 4)])
   end function leading_coefficient

   !> The end pieces count too, where a natural spline would be of second order.
   subroutine converges_at_fourth_order()
      integer, parameter :: pieces(3) = [20, 40, 80]
      real(dp), allocatable :: x(:), b(:), c(:), d(:)
      real(dp) :: error(3)
      integer :: i, k

      do k = 1, size(pieces)
         allocate (x(0:pieces(k)), b(0:pieces(k)), c(0:pieces(k)), d(0:pieces(k)))
         x(:) = [(real(i, dp)/pieces(k), i=0, pieces(k))]
         call fit_spline(x, exp(x), b, c, d)
         error(k) = maxval([(abs(spline_value(i/999.0_dp, x, exp(x), b, c, d) - exp(i/999.0_dp)), i=0, 999)])
         deallocate (x, b, c, d)
      end do
      call check_order(pieces, error, 4, "the spline")
   end subroutine converges_at_fourth_order

   subroutine finds_intervals()
      real(dp), parameter :: x(6) = [0, 1, 1, 2, 4, 4]
      integer :: i

      do i = -2, 10
         call check(interval_of(i/2.0_dp, x) == max(count(x <= i/2.0_dp), 1), "interval among repeated knots")
      end do
   end subroutine finds_intervals

end program test_spline
