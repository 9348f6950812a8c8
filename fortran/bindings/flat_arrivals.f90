!> Arrivals as a table of reals with a column each, in users' units, for other languages.
module refray_flat_arrivals
   use refray_kinds, only: dp, degree
   use refray_arrivals, only: arrival_t, arrival_list_t, find_arrivals, folded
   use refray_paths, only: sample_track
   use refray_phase, only: phase_link_t, value_at
   use refray_reference_set, only: reference_set_t
   use refray_track, only: track_t, lay_track
   implicit none (type, external)
   private
   public :: tabulate_arrivals, tabulate_paths

   !> The rows of the table, in the order of `_FIELDS` in refray/_results.py. Queries and phases count from 0.
   !> `exact_p` is in s/rad: rounding could move the ray that grazes a boundary to its other side.
   enum, bind(c)
      enumerator :: query = 1, phase, route, exact_p, time_s, slowness_s_deg, takeoff_deg, incidence_deg, length_km
      enumerator :: max_depth_km, dtdz_s_km, distance_deg, travelled_deg, depth_km, receiver_depth_km
   end enum

contains

   !> Tabulate the arrivals of queries 1 to n, stopping before the first query whose arrivals do not fit.
   subroutine tabulate_arrivals(set, phases, distance, source, receiver, n, first_only, table, done, count)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in), contiguous :: distance(:), source(:), receiver(:)
      integer, intent(in) :: n
      logical, intent(in) :: first_only
      real(dp), intent(inout), contiguous :: table(:, :)
      integer, intent(out) :: done, count
      type(arrival_list_t) :: found
      integer :: j

      count = 0
      do done = 0, n - 1
         call find_arrivals(set, phases, value_at(distance, done + 1), &
                            [value_at(source, done + 1), value_at(receiver, done + 1)], first_only, found)
         if (count + found%n > size(table, 2)) return
         do j = 1, found%n
            associate (column => table(:, count + j), arrival => found%arrival(j))
               column(query) = done
               column(phase) = arrival%phase - 1
               column(route) = arrival%route
               column(exact_p) = arrival%p
               column(time_s) = arrival%time
               column(slowness_s_deg) = arrival%p*degree
               column(takeoff_deg) = arrival%takeoff/degree
               column(incidence_deg) = arrival%incidence/degree
               column(length_km) = arrival%length
               column(max_depth_km) = arrival%max_depth
               column(dtdz_s_km) = arrival%time_per_depth
               column(distance_deg) = folded(value_at(distance, done + 1))
               column(travelled_deg) = arrival%angle/degree
               if (abs(column(travelled_deg) - column(distance_deg)) < 1.0e-12_dp) then
                  column(travelled_deg) = column(distance_deg)
               end if
               column(depth_km:receiver_depth_km) = arrival%depth
            end associate
         end do
         count = count + found%n
      end do
   end subroutine tabulate_arrivals

   subroutine tabulate_paths(set, phases, table, step, offsets, length, distance, depth, time)
      type(reference_set_t), intent(in) :: set
      type(phase_link_t), intent(in) :: phases(:)
      real(dp), intent(in), contiguous :: table(:, :)
      real(dp), intent(in) :: step
      integer, intent(in) :: offsets(:)
      real(dp), intent(out), contiguous :: length(:), distance(:), depth(:), time(:)
      type(track_t) :: track
      type(arrival_t) :: arrival
      integer :: i

      do i = 1, size(table, 2)
         associate (column => table(:, i), a => offsets(i) + 1, b => offsets(i + 1))
            arrival = arrival_t(int(column(phase)) + 1, int(column(route)), column(depth_km:receiver_depth_km), &
                                column(time_s), column(exact_p), column(travelled_deg)*degree, column(length_km))
            call lay_track(set, phases(arrival%phase)%phase%routes(arrival%route)%route_t, arrival, track)
            call sample_track(track, step, b - a + 1, length(a:b), distance(a:b), depth(a:b), time(a:b))
            distance(b) = column(travelled_deg)
         end associate
      end do
   end subroutine tabulate_paths

end module refray_flat_arrivals
