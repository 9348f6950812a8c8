!> Equations with known solutions.
module known_equations
   use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
   use refray_kinds, only: dp
   use refray_adams, only: ode_t
   implicit none (type, external)
   private
   public :: equation_t, growth, oscillator, kepler, bell, blow_up, broken, ramp

   integer, parameter :: growth = 1, oscillator = 2, kepler = 3, bell = 4, blow_up = 5, broken = 6, ramp = 7

   !> The event is y(1) = level + drift t.
   type, extends(ode_t) :: equation_t
      integer :: kind = growth
      real(dp) :: level = 0, drift = 0
   contains
      procedure :: slope, event
   end type equation_t

contains

   subroutine slope(self, t, y, dydt)
      class(equation_t), intent(in) :: self
      real(dp), intent(in) :: t
      real(dp), intent(in), contiguous :: y(:)
      real(dp), intent(out), contiguous :: dydt(:)

      select case (self%kind)
      case (oscillator)
         dydt = [y(2), -y(1)]
      case (kepler)
         dydt = [y(3:4), -y(1:2)/norm2(y(1:2))**3]
      case (bell)
         dydt = -2*t*y
      case (blow_up)
         dydt = y**2
      case (broken)
         dydt = merge(ieee_value(t, ieee_quiet_nan), 1.0_dp, t > 1)
      case (ramp)
         dydt = merge(1, 0, t > 1)
      case default
         dydt = y
      end select
   end subroutine slope

   real(dp) function event(self, t, y)
      class(equation_t), intent(in) :: self
      real(dp), intent(in) :: t
      real(dp), intent(in), contiguous :: y(:)

      event = y(1) - self%level - self%drift*t
   end function event

end module known_equations

!> The Adams integrator. It bounds each step's error, so a solution may be off by that times the steps taken.
program test_adams
   use refray_kinds, only: dp, pi
   use refray_adams, only: adams_t, adams_reached_end, adams_found_root, adams_too_many_steps, adams_step_too_small
   use checks, only: check, check_close, check_order, finish
   use known_equations, only: equation_t, growth, oscillator, kepler, bell, blow_up, broken, ramp
   implicit none (type, external)

   real(dp), parameter :: tight = 1.0e-11_dp, sine_start(2) = [0, 1]

   call solves_closed_forms()
   call follows_an_eccentric_orbit()
   call error_falls_with_the_tolerance()
   call converges_at_each_order()
   call gives_dense_output()
   call stops_at_successive_roots(1.0_dp)
   call stops_at_successive_roots(-1.0_dp)
   call stops_at_a_changed_event()
   call reports_failures()
   call finish()

contains

   !> From t = 0, with one tolerance that is both relative and absolute.
   subroutine solve(solver, kind, y, t_end, tolerance)
      type(adams_t), intent(inout) :: solver
      integer, intent(in) :: kind
      real(dp), intent(in) :: y(:), t_end, tolerance
      integer :: outcome

      call solver%start(equation_t(kind), 0.0_dp, y, tolerance, spread(tolerance, 1, size(y)))
      call solver%advance(equation_t(kind), t_end, .false., outcome)
      call check(outcome == adams_reached_end, "reaches the end")
      call check_close(solver%t, t_end, 0.0_dp, "stops exactly at the end")
   end subroutine solve

   !> One solver serves them all, so it restarts with systems of other sizes.
   subroutine solves_closed_forms()
      type(adams_t) :: solver

      call solve(solver, growth, [1.0_dp], 10.0_dp, tight)
      call check_close(solver%y/exp(10.0_dp), [1.0_dp], solver%steps*tight, "exponential")
      call solve(solver, oscillator, sine_start, 50.0_dp, tight)
      call check_close(solver%y, [sin(50.0_dp), cos(50.0_dp)], solver%steps*tight, "oscillator")
      call solve(solver, oscillator, sine_start, -7.0_dp, tight)
      call check_close(solver%y, [sin(-7.0_dp), cos(-7.0_dp)], solver%steps*tight, "oscillator, backward")
      call solve(solver, bell, [1.0_dp], 2.0_dp, tight)
      call check_close(solver%y, [exp(-4.0_dp)], solver%steps*tight, "a slope that depends on t")
      call solve(solver, ramp, [0.0_dp], 3.0_dp, tight)
      call check_close(solver%y, [2.0_dp], solver%steps*tight, "a slope that jumps")
      call solve(solver, growth, [0.0_dp], 5.0_dp, tight)
      call check_close(solver%y, [0.0_dp], 0.0_dp, "a solution at rest")
      call solve(solver, growth, [3.0_dp], 0.0_dp, tight)
      call check_close(solver%y, [3.0_dp], 0.0_dp, "a span of no length")
   end subroutine solves_closed_forms

   !> At eccentric anomaly E the time is E - e sin E, and the place is (cos E - e, sqrt(1 - e^2) sin E).
   subroutine follows_an_eccentric_orbit()
      real(dp), parameter :: e = 0.9_dp, start(4) = [1 - e, 0.0_dp, 0.0_dp, sqrt((1 + e)/(1 - e))]
      real(dp), parameter :: growth_of_errors = 100  ! the period is that sensitive to the state at pericentre
      type(adams_t) :: solver
      real(dp) :: anomaly
      integer :: i, order, outcome

      order = 0
      call solver%start(equation_t(kepler), 0.0_dp, start, tight, spread(tight, 1, 4))
      do i = 1, 200
         anomaly = 0.04_dp*i
         call solver%advance(equation_t(kepler), anomaly - e*sin(anomaly), .false., outcome)
         call check_close(solver%y(:2), [cos(anomaly) - e, sqrt(1 - e**2)*sin(anomaly)], &
                          growth_of_errors*solver%steps*tight, "Kepler orbit")
         order = max(order, solver%last_order)
      end do
      call check(order == 12, "order 12 is reached")
      ! Ten steps to the time scale at pericentre, (1 - e)^1.5, would make 2300 if the step never grew.
      call check(solver%steps < 1000, "the step grows away from pericentre")
   end subroutine follows_an_eccentric_orbit

   !> The step only grows by doubling, so the error follows the tolerance to within a digit or so.
   subroutine error_falls_with_the_tolerance()
      type(adams_t) :: solver
      real(dp) :: error, before
      integer :: digits

      before = 1
      do digits = 3, 12, 3
         call solve(solver, oscillator, sine_start, 20.0_dp, 10.0_dp**(-digits))
         error = norm2(solver%y - [sin(20.0_dp), cos(20.0_dp)])
         call check(error < solver%steps*10.0_dp**(-digits), "the error is within the steps' allowance")
         call check(error < before/30, "three more digits of tolerance give at least half as many of accuracy")
         before = error
      end do
   end subroutine error_falls_with_the_tolerance

   !> A predictor of order k has a corrector of order k + 1. The step is capped, and the tolerance is
   !> so close to the error of a step at the cap that the short steps of the start add nothing.
   subroutine converges_at_each_order()
      integer, parameter :: steps(2) = [800, 1600]
      real(dp), parameter :: span = 100
      type(adams_t) :: solver
      real(dp) :: error(2)
      integer :: k, i

      do k = 1, 7
         do i = 1, 2
            solver%max_order = k
            solver%max_step = span/steps(i)
            call solve(solver, oscillator, sine_start, span, 2*solver%max_step**(k + 1))
            call check(solver%last_order == k, "runs at the highest order allowed")
            call check(solver%steps >= steps(i) .and. solver%steps < 1.1_dp*steps(i), "runs at the longest step")
            error(i) = norm2(solver%y - [sin(span), cos(span)])
         end do
         call check_order(steps, error, k + 1, "Adams with max_order "//achar(iachar("0") + k))
      end do
   end subroutine converges_at_each_order

   subroutine gives_dense_output()
      integer, parameter :: n = 5000
      real(dp), parameter :: tolerance = 1.0e-13_dp
      type(adams_t) :: solver
      real(dp) :: t(n), y(n)
      integer :: i, outcome

      t = [(30.0_dp*i/n, i=1, n)]
      call solver%start(equation_t(oscillator), 0.0_dp, sine_start, tolerance, [tolerance, tolerance])
      do i = 1, n
         call solver%advance(equation_t(oscillator), t(i), .false., outcome)
         y(i) = solver%y(1)
      end do
      call check_close(y, sin(t), solver%steps*tolerance, "dense output")
      call check(solver%steps < n/10, "output does not shorten the steps")
   end subroutine gives_dense_output

   !> The start is on a root of sin t, which does not count.
   subroutine stops_at_successive_roots(direction)
      real(dp), intent(in) :: direction
      type(adams_t) :: solver
      integer :: k, outcome

      call solver%start(equation_t(oscillator), 0.0_dp, sine_start, tight, [tight, tight])
      do k = 1, 6
         call solver%advance(equation_t(oscillator), 20*direction, .true., outcome)
         call check(outcome == adams_found_root, "finds the next root")
         call check_close(solver%t, k*pi*direction, solver%steps*tight, "root of the sine")
         call check_close(solver%y(1), 0.0_dp, 16*spacing(solver%t), "the event at its root")
      end do
      call solver%advance(equation_t(oscillator), 20*direction, .true., outcome)
      call check(outcome == adams_reached_end, "no root after the last")
   end subroutine stops_at_successive_roots

   !> The roots lie so close that one step holds them all.
   subroutine stops_at_a_changed_event()
      type(adams_t) :: solver
      real(dp) :: root
      integer :: k, outcome

      call solver%start(equation_t(growth), 0.0_dp, [1.0_dp], tight, [tight])
      do k = 0, 3
         root = 2 + k*1.0e-4_dp
         call solver%advance(equation_t(growth, exp(root) - root, 1.0_dp), root - 1.0e-6_dp, .true., outcome)
         call check(outcome == adams_reached_end, "a root beyond the end is not reported")
         call solver%advance(equation_t(growth, exp(root) - root, 1.0_dp), 5.0_dp, .true., outcome)
         call check(outcome == adams_found_root, "finds the root of a changed event")
         call check_close(solver%t, root, solver%steps*tight, "root of a changed event")
      end do
   end subroutine stops_at_a_changed_event

   subroutine reports_failures()
      type(adams_t) :: solver
      integer :: outcome

      call solver%start(equation_t(blow_up), 0.0_dp, [1.0_dp], tight, [tight])
      call solver%advance(equation_t(blow_up), 2.0_dp, .false., outcome)
      call check(outcome == adams_step_too_small, "gives up at the pole of 1 / (1 - t)")
      call check_close(solver%t, 1.0_dp, solver%steps*tight, "the place of the pole")

      call solver%start(equation_t(broken), 0.0_dp, [0.0_dp], tight, [tight])
      call solver%advance(equation_t(broken), 2.0_dp, .false., outcome)
      call check(outcome == adams_step_too_small, "gives up where the slope is NaN")
      call check_close([solver%t, solver%y], [1.0_dp, 1.0_dp], tight, "keeps the last good point")

      solver%max_steps = 30
      call solver%start(equation_t(oscillator), 0.0_dp, sine_start, tight, [tight, tight])
      call solver%advance(equation_t(oscillator), 50.0_dp, .false., outcome)
      call check(outcome == adams_too_many_steps .and. solver%steps == 30, "stops at the limit on steps")
      solver%max_steps = 10000
      call solver%advance(equation_t(oscillator), 50.0_dp, .false., outcome)
      call check_close(solver%y(1), sin(50.0_dp), solver%steps*tight, "carries on after the limit on steps")
   end subroutine reports_failures

end program test_adams
