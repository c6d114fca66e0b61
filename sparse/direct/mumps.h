// One interface to the double- and single-precision MUMPS libraries, whose
// structures have the same fields with different types.

#include <dmumps_c.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef NO_SINGLE
typedef DMUMPS_STRUC_C SMUMPS_STRUC_C;
#define smumps_c dmumps_c
#else
#include <smumps_c.h>
#endif

typedef struct {
	int single;
	union {
		DMUMPS_STRUC_C d;
		SMUMPS_STRUC_C s;
	};
} instance;

#define SET(m, field, value) \
	do { if ((m)->single) (m)->s.field = (value); else (m)->d.field = (value); } while (0)
#define GET(m, field) ((m)->single ? (m)->s.field : (m)->d.field)

// Controls and results are numbered from one, as in the MUMPS manual.
static inline void set_icntl(instance *m, int i, int value) { SET(m, icntl[i - 1], value); }
static inline void set_cntl(instance *m, int i, double value) { SET(m, cntl[i - 1], value); }
static inline int get_infog(instance *m, int i) { return GET(m, infog[i - 1]); }

// Sizes beyond the range of int are given as minus the number of millions.
static inline long long get_size(instance *m, int i) {
	long long size = GET(m, info[i - 1]);
	return size < 0 ? -1000000 * size : size;
}

static inline void set_workspace(instance *m, void *memory, long long size) {
	SET(m, wk_user, memory);
	SET(m, lwk_user, size > INT_MAX ? -(size / 1000000) : size);
}

static inline int run(instance *m, int job) {
	SET(m, job, job);
	if (m->single) smumps_c(&m->s); else dmumps_c(&m->d);
	return get_infog(m, 1);
}

static inline void configure(instance *m, int single, int symmetry, int communicator) {
	m->single = single;
	SET(m, sym, symmetry);
	SET(m, par, 1); // rank 0 works too
	SET(m, comm_fortran, communicator);
}

static inline void silence(instance *m) {
	for (int i = 1; i <= 4; i++) set_icntl(m, i, 0);
}

// set_files names the folder for the factors, and the start of the names of their files.
static inline void set_files(instance *m, const char *folder, const char *prefix) {
	snprintf(GET(m, ooc_tmpdir), sizeof m->d.ooc_tmpdir, "%s", folder);
	snprintf(GET(m, ooc_prefix), sizeof m->d.ooc_prefix, "%s", prefix);
	// By default another thread writes the files. Before version 5.6, MUMPS waits for ever
	// if that one fails, as on a full disk. KEEP(99) = 3 has the caller write, through a buffer.
	SET(m, keep[99 - 1], 3);
}

static inline void set_matrix(instance *m, int n, long long entries, int *rows, int *cols, void *values, int *order) {
	SET(m, n, n);
	SET(m, nnz, entries);
	SET(m, irn, rows);
	SET(m, jcn, cols);
	SET(m, a, values);
	SET(m, perm_in, order);
}

static inline void set_rhs(instance *m, void *x, int count) {
	SET(m, rhs, x);
	SET(m, nrhs, count);
	SET(m, lrhs, GET(m, n));
}
