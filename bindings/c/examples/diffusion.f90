! Solves a complex five-point problem from the matrix alone, with 64-bit indices that count from 1.

program diffusion
   use krylov_mg
   implicit none

   integer(c_int64_t), parameter :: m = 60, n = m*m
   complex(c_double_complex), parameter :: centre = (4.0d0, 0.01d0), neighbour = (-1.0d0, 0.0d0)
   integer(c_int64_t), save :: offsets(n + 1), columns(5*n), row, nonzeros = 0
   complex(c_double_complex), save :: values(5*n), exact(n), b(n) = 0, x(n) = 0, y(n) = 0
   type(c_ptr) :: options, a, solver
   type(kmg_report) :: report

   exact = [(cmplx(sin(0.1d0*row), 1.0d0, c_double_complex), row=1, n)]
   offsets(1) = 1
   do row = 1, n
      call add(row, centre)
      if (mod(row - 1, m) > 0) call add(row - 1, neighbour)
      if (mod(row, m) > 0) call add(row + 1, neighbour)
      if (row > m) call add(row - m, neighbour)
      if (row <= n - m) call add(row + m, neighbour)
      offsets(row + 1) = nonzeros + 1
   end do

   call check(kmg_options_create(options))
   call check(kmg_options_set(options, 'tolerance'//c_null_char, '1e-10'//c_null_char))
   call check(kmg_matrix_create(n, n, nonzeros, kmg_int64, 1, offsets, columns, kmg_complex, values, a))
   call check(kmg_solver_create(a, options, solver))
   call check(kmg_solver_solve(solver, kmg_complex, n, b, x, report))
   ! A is symmetric, so the conjugate of x solves the adjoint system for that of b.
   call check(kmg_solver_solve_many(solver, kmg_adjoint, kmg_complex, n, 1_c_int64_t, conjg(b), y))
   call kmg_solver_destroy(solver)
   call kmg_matrix_destroy(a)
   call kmg_options_destroy(options)

   print '(i0, a, es8.1)', report%iterations, ' iterations, error', maxval(abs(x - exact))
   if (maxval(abs(x - exact)) > 1d-7 .or. report%iterations > 30) error stop 'wrong answer'
   if (maxval(abs(y - conjg(exact))) > 1d-7) error stop 'wrong adjoint'

contains

   subroutine check(status)
      integer(c_int), intent(in) :: status
      character(kind=c_char), pointer :: message(:)

      if (status == kmg_ok) return
      call c_f_pointer(kmg_last_error(), message, [kmg_text_length(kmg_last_error())])
      print '(*(a))', 'krylov-mg: ', message
      error stop
   end subroutine

   subroutine add(column, coefficient)
      integer(c_int64_t), intent(in) :: column
      complex(c_double_complex), intent(in) :: coefficient

      nonzeros = nonzeros + 1
      columns(nonzeros) = column
      values(nonzeros) = coefficient
      b(row) = b(row) + coefficient*exact(column)
   end subroutine
end program
