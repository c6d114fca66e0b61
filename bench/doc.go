// Package bench holds Saddle's benchmarks. Times are also reported in units of
// F, one MUMPS factorization of the job's Jacobian, measured in the same run.
package bench
