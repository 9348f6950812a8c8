!> A model as the two plain arrays in which it crosses to another language.
module refray_flat_model
   use refray_kinds, only: dp
   use refray_model, only: model_t, column_count
   implicit none (type, external)
   private
   public :: model_from, facts_of

contains

   !> The facts are the radius, the depths of the Moho, the outer core and the inner core, and `splined_to`.
   pure type(model_t) function model_from(rows, facts) result(model)
      real(dp), intent(in) :: rows(:, :), facts(5)

      allocate (model%rows(0:column_count - 1, size(rows, 2)), source=rows)
      model%radius = facts(1)
      model%moho = facts(2)
      model%outer_core = facts(3)
      model%inner_core = facts(4)
      model%splined_to = facts(5)
   end function model_from

   pure function facts_of(model) result(facts)
      type(model_t), intent(in) :: model
      real(dp) :: facts(5)

      facts = [model%radius, model%moho, model%outer_core, model%inner_core, model%splined_to]
   end function facts_of

end module refray_flat_model
