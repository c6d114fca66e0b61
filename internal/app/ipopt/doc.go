// Package ipopt lets a script that was written for Ipopt run Saddle. docs/ampl.md says what each option does.
//
// [ReadOptions] gathers the options from their sources (sources.go). Each is honoured (options.go) or
// skipped with a note (skipped.go). A [Run] then applies them around the automatic method, and no method
// knows of them: some change the model (model.go, bounds.go), some its scaling (scaling.go), and some decide
// when the run ends (search.go, errors.go). log.go reports the run in the layout that such scripts parse.
package ipopt
