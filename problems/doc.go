// Package problems holds the built-in problems, one in each package below it.
// Each is also an example of how to state a problem of one's own.
package problems
