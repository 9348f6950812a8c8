!> The working precision, and the constants that go with it.
module refray_kinds
   use, intrinsic :: iso_c_binding, only: c_double
   implicit none (type, external)
   private
   public :: dp, pi, degree

   integer, parameter :: dp = c_double
   real(dp), parameter :: pi = acos(-1.0_dp)
   real(dp), parameter :: degree = pi/180  !! one degree, in radians
end module refray_kinds
