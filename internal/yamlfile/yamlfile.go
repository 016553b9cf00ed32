// Package yamlfile reads a YAML file strictly, and knows the line of each key,
// so that a fault found later can be shown where it was written.
package yamlfile

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"

	"sond/internal/field"
	"sond/internal/textfile"
)

// MaxBytes bounds a file, or each document of one that has several.
const MaxBytes = 1 << 20

// A File is a parsed YAML file, or one document of a file that has several.
type File struct {
	Name  string
	root  ast.Node
	lines map[string]int // by field path
	// firstLine is where the document begins, with its marker and comments.
	firstLine int
}

// Read parses the file at path.
func Read(path string) (*File, error) {
	text, err := textfile.Read(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, string(text))
}

// lineStart is a line's indent and key, where text copied from a web page has no-break spaces.
var lineStart = regexp.MustCompile(`(?m)^[ \x{a0}-]*([\w.-]+:[ \x{a0}]*)?`)

// Parse parses text, which errors call name.
func Parse(name, text string) (*File, error) {
	f, err := parseDocument(name, text, 0)
	if errors.Is(err, errEmpty) {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	return f, err
}

var errEmpty = errors.New("is empty")

// parseDocument parses a part of a file, above which are so many lines.
func parseDocument(name, text string, above int) (*File, error) {
	parsed, line, err := parse(text, above)
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", name, line, err)
	}
	f := &File{Name: name, lines: map[string]int{}, firstLine: above + 1}
	for _, doc := range parsed.Docs {
		switch doc.Body.(type) {
		case nil, *ast.DirectiveNode, *ast.NullNode:
			continue
		}
		if f.root != nil {
			return nil, fmt.Errorf("%s:%d: a second document begins here; give each its own file",
				name, lineOf(doc.Body))
		}
		f.root = doc.Body
	}
	if f.root == nil {
		return nil, errEmpty
	}
	return f, nil
}

// parse returns the syntax tree of a text, or else the line of its fault.
func parse(text string, above int) (parsed *ast.File, line int, err error) {
	text = lineStart.ReplaceAllStringFunc(text, func(start string) string {
		return strings.ReplaceAll(start, "\u00a0", " ")
	})
	if line, err := checkLines(text); err != nil {
		return nil, above + line, err
	}
	tokens := lexer.Tokenize(text)
	for _, t := range tokens {
		t.Position.Line += above
	}
	if line, err := checkShape(tokens); err != nil {
		return nil, line, err
	}
	parsed, err = parser.Parse(tokens, 0)
	syntax, ok := errors.AsType[yaml.Error](err)
	if !ok || syntax.GetToken() == nil {
		return parsed, above + 1, err
	}
	message := syntax.GetMessage()
	if strings.Contains(message, "\t") || strings.Contains(message, "tab ") {
		message = strings.ReplaceAll(message, "\t", `\t`) + "; indent with spaces, not tabs"
	}
	return nil, syntax.GetToken().Position.Line, errors.New(message)
}

func lineOf(n ast.Node) int {
	if t := n.GetToken(); t != nil {
		return t.Position.Line
	}
	return 1
}

// Beside resolves a path written in the file against the file's folder. It takes Windows' backslashes too.
func (f *File) Beside(path string) string {
	path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(f.Name), path)
}

// Has reports whether the file has a top-level key.
func (f *File) Has(key string) bool {
	if m, ok := f.root.(*ast.MappingNode); ok {
		for _, pair := range m.Values {
			if pair.Key.GetToken().Value == key {
				return true
			}
		}
	}
	return false
}

// Gives reports whether Decode met a key, such as guard.advisory. That tells a false or a zero from no value.
func (f *File) Gives(path string) bool { return f.lines[path] > 0 }

// Line returns the line at which the document begins.
func (f *File) Line() int { return lineOf(f.root) }

// Decode fills a struct whose keys are its json tags, as generated protobuf types have them.
func Decode[T any](f *File) (*T, error) {
	into := new(T)
	b := binder{lines: f.lines, anchors: map[string][]*ast.AnchorNode{}}
	ast.Walk(&b, f.root)
	if err := b.bind("", f.root, reflect.ValueOf(into).Elem()); err != nil {
		return nil, f.Locate(err)
	}
	return into, nil
}

// Locate prefixes an error with the file's name and, for a [field.Error], with
// the line of that field or of the nearest one around it.
func (f *File) Locate(err error) error {
	fault, ok := errors.AsType[*field.Error](err)
	switch {
	case err == nil:
		return nil
	case !ok:
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	path := fault.Path
	for f.lines[path] == 0 && path != "" {
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	if fault.Path == "" {
		err = errors.New(fault.Problem)
	}
	return fmt.Errorf("%s:%d: %w", f.Name, cmp.Or(f.lines[path], f.firstLine), err)
}
