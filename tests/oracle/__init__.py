"""An independent judge of refray: the classical ray integrals, by Gauss quadrature.

It shares no code and no method with the engine, which integrates the ray equations and
interpolates. Only `oracle.compare` handles refray's objects.

    planet = Planet(depth_km, vp_km_s, vs_km_s)
    fan = Fan(planet, "P", depth_km=100)
    found = fan.arrivals([20, 60])                 # every arrival
    fan.points(found, [0, 0], [500, 1000])         # two points of the first one's path
    fan.ends                                       # where branches begin and end
"""

from .fan import Fan
from .planet import Planet
from .random_planets import random_planet

__all__ = ["Fan", "Planet", "random_planet"]
