// Package examples holds the programs of the tutorial, docs/pde.md.
package examples
