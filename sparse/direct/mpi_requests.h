// The few MPI calls that keep the ranks in step. Go cannot use MPI's macros.
#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

typedef struct {
	int job;
	uintptr_t id;
	bool single, symmetric;
	double null_pivot;
	char folder[256];
} request;

static inline void abort_all(void) { MPI_Abort(MPI_COMM_WORLD, 3); }

static inline void start_mpi(void) {
	int provided;
	MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
	if (provided < MPI_THREAD_FUNNELED) abort_all();
}

static inline int world_rank(void) {
	int rank;
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	return rank;
}

static inline int world_size(void) {
	int size;
	MPI_Comm_size(MPI_COMM_WORLD, &size);
	return size;
}

static inline int fortran_world(void) { return MPI_Comm_c2f(MPI_COMM_WORLD); }
static inline int fortran_self(void) { return MPI_Comm_c2f(MPI_COMM_SELF); }

// MPI_Bcast would spin, on cores that rank 0 needs between its factorizations. So
// a rank naps, for longer the longer it has waited.
static inline void broadcast(request *r) {
	MPI_Request pending;
	MPI_Ibcast(r, sizeof *r, MPI_BYTE, 0, MPI_COMM_WORLD, &pending);
	for (int done = 0, tries = 0; MPI_Test(&pending, &done, MPI_STATUS_IGNORE), !done; tries += tries < 2000) {
		if (tries > 100) usleep(tries - 100);
	}
}

static inline void gather(int64_t own, int64_t *all) {
	MPI_Gather(&own, 1, MPI_INT64_T, all, 1, MPI_INT64_T, 0, MPI_COMM_WORLD);
}

static inline bool on_all_ranks(bool holds) {
	int all = holds;
	MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, MPI_COMM_WORLD);
	return all;
}
