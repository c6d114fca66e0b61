// Package formula turns text such as "k*dot(grad(T), grad(v))*dx" into expressions. It serves
// fem.Formulas, nlp.Formulas and problem files. docs/formulas.md describes the language.
//
// A formula goes through these steps:
//
//	scanner.go    cuts it into tokens
//	parser.go     builds a tree of them, whose nodes remember their place in the text
//	scope.go      looks up names, and evaluates each definition once
//	evaluate.go   turns each node into a [Value], with operators.go and functions.go
//	calculus.go   hands derivatives and integrals to a weak form
//	statement.go  reads a whole formula as a number, a constraint or an assignment
//
// A mistake is reported with its place, and leaves an invalid value. Whatever is made of that is
// invalid too, without another report, so one pass finds all the mistakes that are independent.
package formula
