// Package metis orders a graph by the nested dissection of METIS, for MUMPS.
package metis
