!> Values, ranges and roots of cubics, against cubics built from their answers and against sampling.
program test_cubics
   use refray_kinds, only: dp
   use refray_cubics, only: cubic_value, cubic_slope, cubic_through, cubic_turns, cubic_range, &
                            cubic_slope_range, cubic_root, cubic_points
   use checks, only: check, check_close, uniform, finish
   implicit none (type, external)

   real(dp), parameter :: rounding = 1.0e-13_dp
   integer :: trial

   do trial = 1, 200
      call agrees_with_sampling(degree=mod(trial, 4))
      call finds_planted_turns()
      call finds_a_planted_root()
   end do
   call handles_flat_points()
   call finish()

contains

   subroutine agrees_with_sampling(degree)
      integer, intent(in) :: degree
      integer, parameter :: n = 1000
      real(dp), parameter :: between_samples = 1.0_dp/n**2  ! h^2 / 8 times a curvature of at most 8
      real(dp) :: c(0:3), x(0:n), f(0:n), slope(0:n)
      integer :: i

      c = [(uniform(-1.0_dp, 1.0_dp), i=0, 3)]
      c(degree + 1:) = 0
      x = [(real(i, dp)/n, i=0, n)]
      f = c(0) + c(1)*x + c(2)*x**2 + c(3)*x**3
      slope = c(1) + 2*c(2)*x + 3*c(3)*x**2
      call check_close([(cubic_value(c, x(i)), i=0, n)], f, rounding, "value")
      call check_close([(cubic_slope(c, x(i)), i=0, n)], slope, rounding, "slope")
      call check_close(cubic_through(f(nint(n*cubic_points))), c, rounding, "cubic through four values")
      call check_close(cubic_range(c), [minval(f), maxval(f)], between_samples, "range")
      call check_close(cubic_slope_range(c, x(200), x(900)), [minval(slope(200:900)), maxval(slope(200:900))], &
                       between_samples, "range of the slope")
   end subroutine agrees_with_sampling

   !> The slope is a multiple of (x - a)(x - b).
   subroutine finds_planted_turns()
      real(dp) :: a, b, x(2)
      logical :: inside(2)
      integer :: n

      a = uniform(-0.5_dp, 1.2_dp)
      b = a + uniform(0.05_dp, 1.0_dp)
      inside = [a, b] > 0 .and. [a, b] < 1
      call cubic_turns(uniform(-2.0_dp, 2.0_dp)*[1.0_dp, a*b, -(a + b)/2, 1/3.0_dp], n, x)
      call check(n == count(inside), "number of turns")
      if (n > 0) call check_close(x(:n), pack([a, b], inside), rounding, "turns")
   end subroutine finds_planted_turns

   !> A multiple of u + bend u^2 + u^3 with u = x - root, which is monotonic for bend^2 < 3.
   subroutine finds_a_planted_root()
      real(dp), parameter :: newton = 1.0e-9_dp  ! the last step, 1e-5, squared, times f'' / 2f' of at most 4
      real(dp) :: c(0:3), a, b, root, bend

      a = uniform(0.0_dp, 0.4_dp)
      b = uniform(0.6_dp, 1.0_dp)
      root = uniform(a, b)
      bend = uniform(-1.6_dp, 1.6_dp)
      c = uniform(-2.0_dp, 2.0_dp)*[-root + bend*root**2 - root**3, 1 - 2*bend*root + 3*root**2, bend - 3*root, 1.0_dp]
      call check_close(root_of(c, a, b), root, newton, "root")
   end subroutine finds_a_planted_root

   subroutine handles_flat_points()
      real(dp) :: x(2)
      integer :: n

      call cubic_turns([-0.125_dp, 0.75_dp, -1.5_dp, 1.0_dp], n, x)
      call check(n == 0, "an inflection is no turn")
      call cubic_turns([0.0_dp, 0.0_dp, 3.0_dp, -2.0_dp], n, x)
      call check(n == 0, "turns at the ends do not count")
      call check_close(root_of([-1.0e-12_dp, 0.0_dp, 1.0_dp, 0.0_dp], 0.0_dp, 1.0_dp), 1.0e-6_dp, rounding, &
                       "root beside a flat end")
      call check_close(root_of([0.0_dp, 0.0_dp, 1.0_dp, 1.0_dp], 0.0_dp, 1.0_dp), 0.0_dp, rounding, &
                       "root on a flat end")
      call check_close(root_of([-2.0_dp, 1.0_dp, 0.0_dp, 1.0_dp], 0.0_dp, 1.0_dp), 1.0_dp, rounding, &
                       "root on the far end")
      ! At a triple root, Newton's method leaves twice its last step of 1e-5.
      call check_close(root_of([-0.027_dp, 0.27_dp, -0.9_dp, 1.0_dp], 0.0_dp, 1.0_dp), 0.3_dp, 3.0e-5_dp, "triple root")
   end subroutine handles_flat_points

   pure real(dp) function root_of(c, a, b)
      real(dp), intent(in) :: c(0:3), a, b

      root_of = cubic_root(c, a, b, cubic_value(c, a), cubic_value(c, b))
   end function root_of

end program test_cubics
