//go:build cgo

// Under a limit on the address space, three things fail before any Go code runs:
//
//   - OpenBLAS starts a thread for each core as it is loaded. Each maps 128 MB, and spins if it cannot.
//   - The C library reserves 64 MB for each thread that calls malloc.
//   - The Go runtime reserves over 1 GB, and dumps its stacks if it cannot.
//
// The environment prevents the first two. So this file, which runs before any library is set up,
// starts the program again with that environment, after a trial of whether it can start at all.

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static char *const settings[] = {"SADDLE_RESTARTED=1", "OPENBLAS_NUM_THREADS=1", "MALLOC_ARENA_MAX=1"};
enum { setting_count = sizeof settings / sizeof *settings };

static rlim_t least_limit(void) {
	struct rlimit addresses, data;
	if (getrlimit(RLIMIT_AS, &addresses) != 0 || getrlimit(RLIMIT_DATA, &data) != 0) return RLIM_INFINITY;
	return addresses.rlim_cur < data.rlim_cur ? addresses.rlim_cur : data.rlim_cur;
}

static bool is_replaced(const char *variable) {
	for (int k = 0; k < setting_count; k++) {
		size_t name = strcspn(settings[k], "=") + 1;
		if (strncmp(variable, settings[k], name) == 0) return true;
	}
	return false;
}

// The Go heap begins at a random place in its first 64 MB, and so one start can need that much
// more than another. The rest is for a thread.
static const rlim_t start_margin = 72 << 20;

static void lower_limit(int resource, rlim_t margin) {
	struct rlimit limit;
	if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
	limit.rlim_cur = limit.rlim_cur > margin ? limit.rlim_cur - margin : 0;
	setrlimit(resource, &limit);
}

// fails_to_start runs "saddle -v" with so much less room. Its output is dropped.
static bool fails_to_start(const char *program, char **environment, rlim_t margin) {
	pid_t trial = fork();
	if (trial == 0) {
		lower_limit(RLIMIT_AS, margin);
		lower_limit(RLIMIT_CORE, RLIM_INFINITY);
		int nothing = open("/dev/null", O_WRONLY);
		dup2(nothing, STDOUT_FILENO);
		dup2(nothing, STDERR_FILENO);
		execve(program, (char *[]){"saddle", "-v", NULL}, environment);
		_exit(0); // which says nothing about the limit
	}
	int status;
	return trial > 0 && waitpid(trial, &status, 0) == trial && status != 0;
}

static void restart_under_limit(int count, char **arguments, char **inherited) {
	(void)count;
	rlim_t limit = least_limit();
	if (limit == RLIM_INFINITY) return;

	int size = 0;
	for (; inherited[size]; size++)
		if (strcmp(inherited[size], settings[0]) == 0) return;
	char *environment[size + setting_count + 1];
	char **next = environment;
	for (int i = 0; i < size; i++)
		if (!is_replaced(inherited[i])) *next++ = inherited[i];
	for (int k = 0; k < setting_count; k++) *next++ = settings[k];
	*next = NULL;

	const char *program = (const char *)getauxval(AT_EXECFN);
	if (!program) return;
	// A rank can start MPI only once. The runtime drops one reservation if that does not fit, so
	// it can start with less room and yet fail with more.
	if (!HAS_MPI && (fails_to_start(program, environment, 0) || fails_to_start(program, environment, start_margin))) {
		dprintf(STDERR_FILENO, "saddle: out of memory: ulimit allows %.3g GB, which is too little to start; "
			"allow 1.5 GB more than the run needs\n", limit / 1e9);
		_exit(2);
	}
	execve(program, arguments, environment);
}

// Only the GNU C library calls these, and passes them the arguments.
#ifdef __GLIBC__
__attribute__((section(".preinit_array"), used))
static void (*const preinit)(int, char **, char **) = restart_under_limit;
#endif
