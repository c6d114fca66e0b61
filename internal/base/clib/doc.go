// Package clib has a package for each C library that Saddle can use, and can do without.
//
// Each is left out by a build tag: "noopenblas", "nomumps" or "nometis". "nosmumps" leaves out
// only the single precision of MUMPS. Without cgo, all are left out. The link flags are
// Debian's, and with the tag "customlink" they come from CGO_LDFLAGS alone.
package clib
