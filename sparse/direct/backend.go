package direct

// MUMPS is the sparse multifrontal back end, with a METIS ordering. It needs
// cgo. The library is not thread-safe, so calls from all solvers take turns.
type MUMPS struct{}
