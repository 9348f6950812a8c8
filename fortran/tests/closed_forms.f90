!> Rays that are known exactly. km, s and radians.
module closed_forms
   use refray_kinds, only: dp
   implicit none (type, external)
   private
   public :: chord, linear_half_ray

contains

   !> The straight distance between two radii an angle apart.
   elemental real(dp) function chord(r1, r2, angle)
      real(dp), intent(in) :: r1, r2, angle

      chord = sqrt((r1 - r2)**2 + 4*r1*r2*sin(angle/2)**2)
   end function chord

   !> The angle, time and length from radius r to the turning point, where v = a - b r.
   !>
   !> With u the ray's dip and k = p b, Snell's law is r = p a / (k + cos u). So dD = cos u du / (k + cos u),
   !> dt = p du / (cos u (k + cos u)) and ds = p a du / (k + cos u)^2. A complex root covers k > 1 as well.
   pure function linear_half_ray(a, b, p, r) result(ray)
      real(dp), intent(in) :: a, b, p, r
      real(dp) :: ray(3)
      complex(dp) :: w
      real(dp) :: k, u, integral

      k = p*b
      u = acos(p*a/r - k)
      w = sqrt(cmplx((1 - k)/(1 + k), kind=dp))
      integral = 2/(1 + k)*real(atanh(w*tan(u/2))/w, dp)  ! of du / (k + cos u)
      ray = [u - k*integral, (atanh(sin(u)) - integral)/b, p*a*(sin(u)/(k + cos(u)) - k*integral)/(1 - k**2)]
   end function linear_half_ray

end module closed_forms
