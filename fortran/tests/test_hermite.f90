!> Hermite cubics in one and two variables. Where they are exact, the tolerance allows for rounding.
program test_hermite
   use refray_kinds, only: dp
   use refray_hermite, only: hermite_weights, hermite_slope_weights, hermite_value, hermite_cubic, bicubic_value
   use checks, only: check_close, check_order, uniform, finish
   implicit none (type, external)

   real(dp), parameter :: rounding = 1.0e-13_dp
   integer, parameter :: pieces(3) = [8, 16, 32]
   integer :: trial

   do trial = 1, 50
      call exact_on_a_cubic()
      call exact_on_bicubics()
   end do
   call converges_in_one_variable()
   call converges_in_two_variables()
   call finish()

contains

   pure function powers(x)
      real(dp), intent(in) :: x
      real(dp) :: powers(4)

      powers = [1.0_dp, x, x**2, x**3]
   end function powers

   pure function slopes(x)
      real(dp), intent(in) :: x
      real(dp) :: slopes(4)

      slopes = [0.0_dp, 1.0_dp, 2*x, 3*x**2]
   end function slopes

   subroutine exact_on_a_cubic()
      real(dp) :: c(4), ends(4), x
      integer :: i

      c = [(uniform(-1.0_dp, 1.0_dp), i=1, 4)]
      x = uniform(0.0_dp, 1.0_dp)
      ends = [c(1), c(2), sum(c), sum(c*slopes(1.0_dp))]
      call check_close(sum(hermite_weights(x)*ends), sum(c*powers(x)), rounding, "weights")
      call check_close(sum(hermite_slope_weights(x)*ends), sum(c*slopes(x)), rounding, "slope weights")
      call check_close(hermite_value(x, ends(1), ends(2), ends(3), ends(4)), sum(c*powers(x)), rounding, "value")
      call check_close(hermite_cubic(ends(1), ends(2), ends(3), ends(4)), c, rounding, "coefficients")
   end subroutine exact_on_a_cubic

   subroutine exact_on_bicubics()
      real(dp) :: c(4, 4, 4), sides(4, 4, 0:1, 0:1), expected(4), x, y
      integer :: i, j, k

      c = reshape([(uniform(-1.0_dp, 1.0_dp), i=1, size(c))], shape(c))
      do k = 1, 4
         do i = 0, 1
            do j = 0, 1
               x = i
               y = j
               sides(k, 1:2, j, i) = matmul(matmul(powers(y), c(:, :, k)), reshape([powers(x), slopes(x)], [4, 2]))
               sides(k, 3:4, j, i) = matmul(matmul(slopes(y), c(:, :, k)), reshape([powers(x), slopes(x)], [4, 2]))
            end do
         end do
      end do
      x = uniform(0.0_dp, 1.0_dp)
      y = uniform(0.0_dp, 1.0_dp)
      expected = [(sum(matmul(powers(y), c(:, :, k))*powers(x)), k=1, 4)]
      call check_close(bicubic_value(x, y, sides(:, :, :, 0), sides(:, :, :, 1)), expected, rounding, "bicubics")
   end subroutine exact_on_bicubics

   subroutine converges_in_one_variable()
      real(dp) :: error(3), h(3)

      h = 1.0_dp/pieces
      error = exp(h/2) - hermite_value(0.5_dp, 1.0_dp, h, exp(h), h*exp(h))
      call check_order(pieces, error, 4, "the cubic")
      ! Midway the error is h^4 / 384 times the fourth derivative somewhere in the interval.
      call check_close(384*error/h**4, exp(h/2), h(1)/2, "the cubic's error constant")
   end subroutine converges_in_one_variable

   !> On exp(a x + b y), with four different pairs (a, b).
   subroutine converges_in_two_variables()
      real(dp), parameter :: a(4) = [1, 0, 2, -1], b(4) = [0, 1, -1, -2], x = 0.4_dp, y = 0.7_dp
      real(dp) :: sides(4, 4, 0:1, 0:1), error(4, 3), f(4), h
      integer :: i, j, k

      do k = 1, size(pieces)
         h = 1.0_dp/pieces(k)
         do i = 0, 1
            do j = 0, 1
               f = exp(h*(a*i + b*j))
               sides(:, :, j, i) = reshape([f, h*a*f, h*b*f, h**2*a*b*f], [4, 4])
            end do
         end do
         error(:, k) = abs(bicubic_value(x, y, sides(:, :, :, 0), sides(:, :, :, 1)) - exp(h*(a*x + b*y)))
      end do
      do k = 1, 4
         call check_order(pieces, error(k, :), 4, "the bicubic")
      end do
   end subroutine converges_in_two_variables

end program test_hermite
