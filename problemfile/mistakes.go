package problemfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// fail records a mistake, unless it is known already.
func (r *reader) fail(at document.Span, format string, args ...any) {
	mistake := &document.Error{Span: at, Message: fmt.Sprintf(format, args...)}
	isSame := func(other *document.Error) bool { return *other == *mistake }
	if len(r.mistakes) < formula.MostMistakes && !slices.ContainsFunc(r.mistakes, isSame) {
		r.mistakes = append(r.mistakes, mistake)
	}
}

// failWith records an error that a value has caused, unless that is nil. A mistake in a formula gets its
// own place, in that value or in a definition.
func (r *reader) failWith(n *document.Node, err error) {
	if err == nil {
		return
	}
	mistake := new(formula.Error)
	if !errors.As(err, &mistake) {
		r.fail(n.Span, "%s", withoutPackage(err))
		return
	}
	source, isDefinition := r.definitions[mistake.Span.Source.Definition]
	if !isDefinition {
		source, _ = n.Formula()
	}
	at := source.Locate(mistake.Span.Start, mistake.Span.End)
	if at == (document.Span{}) { // The formula came from the options.
		r.fail(at, "in a value that was set: %v", mistake)
		return
	}
	r.fail(at, "%s", mistake.Message)
}

// withoutPackage returns the message of an error for one who knows nothing of Go.
func withoutPackage(err error) string {
	return strings.NewReplacer("fem: ", "", "pde: ", "").Replace(err.Error())
}

// placeFormMistakes takes over those that the form has recorded since the last call, which came from a value.
func (r *reader) placeFormMistakes(n *document.Node) {
	joined, ok := r.form.Err().(interface{ Unwrap() []error })
	if !ok {
		return
	}
	for _, err := range joined.Unwrap()[r.placed:] {
		r.failWith(n, err)
		r.placed++
	}
}

// err lists the mistakes in the order of the file, or is nil.
func (r *reader) err() error {
	slices.SortStableFunc(r.mistakes, func(a, b *document.Error) int { return a.Span.Start - b.Span.Start })
	var errs []error
	for _, mistake := range r.mistakes {
		at := mistake.Span
		if at == (document.Span{}) {
			errs = append(errs, fmt.Errorf("%s: %s", r.path, mistake.Message))
			continue
		}
		line, column := diagnostic.Position(r.text, at.Start)
		excerpt := diagnostic.Excerpt(r.text, at.Start, at.End)
		errs = append(errs, fmt.Errorf("%s:%d:%d: %s\n%s", r.path, line, column, mistake.Message, excerpt))
	}
	return errors.Join(errs...)
}
