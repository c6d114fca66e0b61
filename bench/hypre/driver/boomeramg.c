// Solves a linear system with hypre's BoomerAMG, and CG or GMRES, for bench/hypre.
//
//   boomeramg FILE cg|gmres TOLERANCE COARSENING THRESHOLD AGGRESSIVE-LEVELS
//
// FILE has, in the machine's byte order: the number of rows, the row starts and the columns as 32-bit integers,
// and then the values and the right-hand side as doubles. The ranks take equal ranges of rows. The output is the
// iterations, the seconds of set-up and of solving, the CPU seconds of both on all ranks, and the relative residual.
// Reading the matrix and handing it to hypre are not timed.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <HYPRE.h>
#include <HYPRE_krylov.h>
#include <HYPRE_parcsr_ls.h>
#include <mpi.h>

static void fail(const char *message) {
	fprintf(stderr, "boomeramg: %s\n", message);
	MPI_Abort(MPI_COMM_WORLD, 1);
}

static void *read_array(FILE *file, size_t size, size_t count) {
	void *array = malloc(size * count);
	if (!array || fread(array, size, count, file) != count) fail("cannot read the system");
	return array;
}

// Returns the vector with the given entries in the rows from lo to hi, or with zeros.
static HYPRE_ParVector make_vector(int lo, int hi, const int *rows, const double *values) {
	HYPRE_IJVector vector;
	HYPRE_ParVector object;
	HYPRE_IJVectorCreate(MPI_COMM_WORLD, lo, hi - 1, &vector);
	HYPRE_IJVectorSetObjectType(vector, HYPRE_PARCSR);
	HYPRE_IJVectorInitialize(vector);
	if (values) HYPRE_IJVectorSetValues(vector, hi - lo, rows, values);
	HYPRE_IJVectorAssemble(vector);
	HYPRE_IJVectorGetObject(vector, (void **)&object);
	return object;
}

static void read_system(const char *path, HYPRE_ParCSRMatrix *a, HYPRE_ParVector *b, HYPRE_ParVector *x) {
	FILE *file = fopen(path, "rb");
	if (!file) fail("cannot open the system");
	int n = *(int *)read_array(file, sizeof(int), 1);
	int *start = read_array(file, sizeof(int), n + 1);
	int *columns = read_array(file, sizeof(int), start[n]);
	double *values = read_array(file, sizeof(double), start[n]);
	double *source = read_array(file, sizeof(double), n);
	fclose(file);

	int rank, ranks;
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &ranks);
	int lo = (long)n * rank / ranks, hi = (long)n * (rank + 1) / ranks;
	int *rows = malloc(sizeof(int) * (hi - lo)), *lengths = malloc(sizeof(int) * (hi - lo));
	if (!rows || !lengths) fail("out of memory");
	for (int i = lo; i < hi; i++) {
		rows[i - lo] = i;
		lengths[i - lo] = start[i + 1] - start[i];
	}
	HYPRE_IJMatrix matrix;
	HYPRE_IJMatrixCreate(MPI_COMM_WORLD, lo, hi - 1, lo, hi - 1, &matrix);
	HYPRE_IJMatrixSetObjectType(matrix, HYPRE_PARCSR);
	HYPRE_IJMatrixSetRowSizes(matrix, lengths);
	HYPRE_IJMatrixInitialize(matrix);
	HYPRE_IJMatrixSetValues(matrix, hi - lo, lengths, rows, columns + start[lo], values + start[lo]);
	HYPRE_IJMatrixAssemble(matrix);
	HYPRE_IJMatrixGetObject(matrix, (void **)a);
	*b = make_vector(lo, hi, rows, source + lo);
	*x = make_vector(lo, hi, rows, NULL);
	free(start), free(columns), free(values), free(source), free(rows), free(lengths);
}

// Returns one V-cycle. Its sweeps are hypre's default: l1 Gauss-Seidel, forward before and backward after.
static HYPRE_Solver make_cycle(const char *coarsening, double threshold, int aggressive_levels) {
	enum { PMIS = 8, HMIS = 10, EXTENDED_PLUS_I = 6 };
	HYPRE_Solver cycle;
	HYPRE_BoomerAMGCreate(&cycle);
	HYPRE_BoomerAMGSetCoarsenType(cycle, strcmp(coarsening, "PMIS") == 0 ? PMIS : HMIS);
	HYPRE_BoomerAMGSetInterpType(cycle, EXTENDED_PLUS_I);
	HYPRE_BoomerAMGSetPMaxElmts(cycle, 4);
	HYPRE_BoomerAMGSetStrongThreshold(cycle, threshold);
	HYPRE_BoomerAMGSetAggNumLevels(cycle, aggressive_levels);
	HYPRE_BoomerAMGSetKeepTranspose(cycle, 1);
	HYPRE_BoomerAMGSetMaxIter(cycle, 1);
	HYPRE_BoomerAMGSetTol(cycle, 0);
	return cycle;
}

static double now(void) {
	MPI_Barrier(MPI_COMM_WORLD);
	return MPI_Wtime();
}

int main(int argc, char **argv) {
	MPI_Init(&argc, &argv);
	HYPRE_Init();
	if (argc != 7) fail("usage: FILE cg|gmres TOLERANCE HMIS|PMIS THRESHOLD AGGRESSIVE-LEVELS");
	HYPRE_ParCSRMatrix a;
	HYPRE_ParVector b, x;
	read_system(argv[1], &a, &b, &x);
	HYPRE_Solver method, cycle = make_cycle(argv[4], atof(argv[5]), atoi(argv[6]));

	int iterations;
	double began = now(), prepared;
	clock_t first_tick = clock();
	if (strcmp(argv[2], "cg") == 0) {
		HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &method);
		HYPRE_ParCSRPCGSetTol(method, atof(argv[3]));
		HYPRE_ParCSRPCGSetTwoNorm(method, 1);
		HYPRE_ParCSRPCGSetPrecond(method, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, cycle);
		HYPRE_ParCSRPCGSetup(method, a, b, x);
		prepared = now();
		HYPRE_ParCSRPCGSolve(method, a, b, x);
		HYPRE_ParCSRPCGGetNumIterations(method, &iterations);
	} else {
		HYPRE_ParCSRGMRESCreate(MPI_COMM_WORLD, &method);
		HYPRE_ParCSRGMRESSetTol(method, atof(argv[3]));
		HYPRE_ParCSRGMRESSetKDim(method, 30);
		HYPRE_ParCSRGMRESSetPrecond(method, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, cycle);
		HYPRE_ParCSRGMRESSetup(method, a, b, x);
		prepared = now();
		HYPRE_ParCSRGMRESSolve(method, a, b, x);
		HYPRE_ParCSRGMRESGetNumIterations(method, &iterations);
	}
	double ended = now(), cpu = (double)(clock() - first_tick) / CLOCKS_PER_SEC;
	MPI_Allreduce(MPI_IN_PLACE, &cpu, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);

	double before, after;
	HYPRE_ParVectorInnerProd(b, b, &before);
	HYPRE_ParCSRMatrixMatvec(-1, a, x, 1, b);
	HYPRE_ParVectorInnerProd(b, b, &after);
	int rank;
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	if (rank == 0) printf("%d %g %g %g %g\n", iterations, prepared - began, ended - prepared, cpu, sqrt(after / before));
	HYPRE_Finalize();
	MPI_Finalize();
	return 0;
}
