!> Assertions and seeded random numbers for the test programs. A NaN fails every comparison.
module checks
   use refray_kinds, only: dp
   implicit none (type, external)
   private
   public :: check, check_close, check_order, uniform, finish

   interface check_close
      module procedure close_scalars, close_arrays
   end interface check_close

   integer, parameter :: most_reported = 40
   integer :: passed = 0, failed = 0
   real(dp) :: seed = 1984

contains

   subroutine check(condition, what)
      logical, intent(in) :: condition
      character(len=*), intent(in) :: what

      if (condition) then
         passed = passed + 1
      else
         failed = failed + 1
         if (failed <= most_reported) print "(2a)", "FAILED: ", trim(what)
      end if
   end subroutine check

   subroutine close_scalars(actual, expected, tolerance, what)
      real(dp), intent(in) :: actual, expected, tolerance
      character(len=*), intent(in) :: what

      call close_arrays([actual], [expected], tolerance, what)
   end subroutine close_scalars

   subroutine close_arrays(actual, expected, tolerance, what)
      real(dp), intent(in) :: actual(:), expected(:), tolerance
      character(len=*), intent(in) :: what
      character(len=100) :: detail
      integer :: i

      if (size(actual) /= size(expected) .or. size(actual) == 0) then
         write (detail, "(': ', i0, ' values, expected ', i0)") size(actual), size(expected)
         call check(.false., trim(what)//detail)
         return
      end if
      i = findloc(abs(actual - expected) <= tolerance, .false., dim=1)
      detail = ""
      if (i > 0) write (detail, "(': value ', i0, ' is ', es22.14, ', expected ', es22.14, ' +- ', es8.1)") &
         i, actual(i), expected(i), tolerance
      call check(i == 0, trim(what)//detail)
   end subroutine close_arrays

   !> Check that errors fall as steps^(-order). Half an order either way tells it from its neighbours.
   subroutine check_order(steps, errors, order, what)
      integer, intent(in) :: steps(:), order
      real(dp), intent(in) :: errors(:)
      character(len=*), intent(in) :: what
      integer :: i

      do i = 2, size(steps)
         call check_close(log(errors(i - 1)/errors(i))/log(real(steps(i), dp)/steps(i - 1)), real(order, dp), &
                          0.49_dp, "order of "//what)
      end do
   end subroutine check_order

   !> Park & Miller's generator, exact in double precision, so every compiler draws the same cases.
   real(dp) function uniform(low, high)
      real(dp), intent(in) :: low, high
      real(dp), parameter :: modulus = 2147483647

      seed = mod(48271*seed, modulus)
      uniform = low + (high - low)*seed/modulus
   end function uniform

   subroutine finish()
      print "(i0, ' checks held and ', i0, ' did not')", passed, failed
      if (failed > 0 .or. passed == 0) stop 1
   end subroutine finish

end module checks
