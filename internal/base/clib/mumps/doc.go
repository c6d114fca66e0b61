// Package mumps links MUMPS, and tells which parts of it there are. Package direct calls it.
package mumps
