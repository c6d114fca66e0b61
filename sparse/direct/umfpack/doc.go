// Package umfpack is a back end for package direct that uses UMFPACK.
//
// Unlike MUMPS, it lets different solvers work at the same time. It is under
// the GNU General Public License, so nothing else in Saddle imports it: a
// program opts in by setting the Backend option to [Backend], and is then
// subject to that licence. On Debian it needs libsuitesparse-dev. The build tag
// "nosuitesparse" leaves the library out.
package umfpack

// Backend factorizes with UMFPACK, always in double precision and in its own
// ordering. It has no symmetric factorization, and needs cgo.
type Backend struct{}
