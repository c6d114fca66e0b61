package ipopt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/internal/base/files"
)

// A setting is an option with its value, as the user gave it.
type setting struct {
	name, value string
	// source is the file or the variable that has it, or empty for an argument.
	source string
}

// defaultFile is read from the working directory, unless option_file_name names another.
const defaultFile = "ipopt.opt"

// aliases are AMPL's customary names for two options.
var aliases = map[string]string{"maxit": "max_iter", "outlev": "print_level"}

// gather sets o.given to the settings that count, one for each name. As in Ipopt, arguments override the
// environment, the file overrides both, and within the file the first of two settings stands.
func (o *Options) gather(args []string) error {
	for _, variable := range []string{"ipopt_options", "saddle_options"} {
		settings, err := parse(os.Getenv(variable), "$"+variable, false)
		if err != nil {
			return err
		}
		o.override(settings)
	}
	o.override(pair(splitArguments(args), ""))

	settings, err := o.readFile()
	if err != nil {
		return err
	}
	slices.Reverse(settings)
	for _, replaced := range o.override(settings) {
		o.note("%s=%q is overridden by %q", replaced.name, replaced.value, o.file)
	}
	return nil
}

// override adds settings, and returns those with other values that they replace.
func (o *Options) override(settings []setting) (replaced []setting) {
	for _, s := range settings {
		at := o.index(s.name)
		if at < 0 {
			o.given = append(o.given, s)
			continue
		}
		if o.given[at].value != s.value {
			replaced = append(replaced, o.given[at])
		}
		o.given[at] = s
	}
	return replaced
}

// index returns the place of an option in o.given, or −1.
func (o *Options) index(name string) int {
	return slices.IndexFunc(o.given, func(s setting) bool { return s.name == name })
}

// has reports whether the user gave any of these options.
func (o *Options) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return o.index(name) >= 0 })
}

// readFile returns the settings in the file of options. A missing one is no error.
func (o *Options) readFile() ([]setting, error) {
	const maxSize = 1 << 20
	o.file = defaultFile
	if at := o.index("option_file_name"); at >= 0 {
		o.file = o.given[at].value
	}
	if o.file == "" {
		return nil, nil
	}
	data, err := files.ReadAtMost(o.file, maxSize, errors.New("it is too large for a file of options"))
	if errors.Is(err, fs.ErrNotExist) {
		if o.file != defaultFile {
			o.note("there is no file of options %q", o.file)
		}
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	text, err := files.Text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.file, err)
	}
	settings, err := parse(text, o.file, true)
	if len(settings) > 0 {
		o.note("taking options from %q", o.file)
	}
	return settings, err
}

// splitArguments returns the words of the arguments. AMPL's solvers read each argument as they do the variable,
// so one may hold several settings. But Pyomo passes a path with spaces unquoted, and that must stay whole.
func splitArguments(args []string) []string {
	var all []string
	for _, arg := range args {
		words, err := split(arg, "", false)
		if err != nil || len(words) < 2 || !areIpopts(pair(words, "")) {
			words = []string{arg}
		}
		all = append(all, words...)
	}
	return all
}

// areIpopts reports whether each setting gives a value to one of Ipopt's options.
func areIpopts(settings []setting) bool {
	usages := Usages()
	for _, s := range settings {
		if usages[s.name] == "" || s.value == "" {
			return false
		}
	}
	return true
}

// parse returns the settings in a text.
func parse(text, source string, hasComments bool) ([]setting, error) {
	words, err := split(text, source, hasComments)
	return pair(words, source), err
}

// split returns the words of a text, with their quotes.
func split(text, source string, hasComments bool) ([]string, error) {
	const space = " \t\r\n"
	var words []string
	for {
		text = strings.TrimLeft(text, space)
		if text == "" {
			return words, nil
		}
		if hasComments && text[0] == '#' {
			_, text, _ = strings.Cut(text, "\n")
			continue
		}
		end := 0
		for ; end < len(text) && !strings.Contains(space, text[end:end+1]); end++ {
			// A quote opens only at the start of a value, so that a path may have an apostrophe.
			if !isQuote(text[end]) || end > 0 && text[end-1] != '=' {
				continue
			}
			length := strings.IndexByte(text[end+1:], text[end])
			if length < 0 {
				return nil, fmt.Errorf("a quote in %s is not closed", source)
			}
			end += length + 1
		}
		words = append(words, text[:end])
		text = text[end:]
	}
}

// pair makes settings of words. Each is name=value, or a name and a value with or without "=" between them.
func pair(words []string, source string) []setting {
	var settings []setting
	for len(words) > 0 {
		name, value, hasSign := strings.Cut(unquote(words[0]), "=")
		words = words[1:]
		if !hasSign && len(words) > 0 && strings.HasPrefix(words[0], "=") {
			value, hasSign = words[0][1:], true
			words = words[1:]
		}
		// After "name=", the value is empty if another setting follows.
		if value == "" && len(words) > 0 && (!hasSign || !isSetting(words[0])) {
			value = words[0]
			words = words[1:]
		}
		name = strings.ReplaceAll(strings.ToLower(name), "-", "_")
		settings = append(settings, setting{name: cmp.Or(aliases[name], name), value: unquote(value), source: source})
	}
	return settings
}

func isSetting(word string) bool { return strings.Contains(word, "=") && !isQuote(word[0]) }

func isQuote(c byte) bool { return c == '"' || c == '\'' }

// unquote drops the quotes around a word. Callers that use no shell leave them in the arguments.
func unquote(word string) string {
	if len(word) >= 2 && isQuote(word[0]) && word[len(word)-1] == word[0] {
		return word[1 : len(word)-1]
	}
	return word
}
