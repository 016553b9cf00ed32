package yamlfile

import (
	"math"
	"reflect"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"sond/internal/field"
)

const (
	// maxValues bounds what aliases can blow a small file up to.
	maxValues = 1 << 20
	// bytesPerValue makes a long text count as many values.
	bytesPerValue = 64
)

// A binder fills Go values from YAML nodes. The library's own decoder would turn
// the name 010 into "8" and the count 1.5 into 1, and would forget the lines.
type binder struct {
	lines   map[string]int
	anchors map[string][]*ast.AnchorNode
	values  int
}

// Visit collects the anchors.
func (b *binder) Visit(n ast.Node) ast.Visitor {
	if anchor, ok := n.(*ast.AnchorNode); ok && anchor.Name != nil {
		name := anchor.Name.GetToken().Value
		b.anchors[name] = append(b.anchors[name], anchor)
	}
	return b
}

// resolve looks through anchors, tags and aliases.
func (b *binder) resolve(path string, n ast.Node) (ast.Node, error) {
	for ; b.values < maxValues; b.values++ {
		switch wrapper := n.(type) {
		case *ast.AnchorNode:
			n = wrapper.Value
		case *ast.TagNode:
			n = wrapper.Value
		case *ast.AliasNode:
			name := wrapper.Value.GetToken().Value
			anchors := b.anchors[name]
			before := sort.Search(len(anchors), func(i int) bool { return lineOf(anchors[i]) > lineOf(wrapper) })
			if before == 0 {
				return nil, field.Errorf(path, "no anchor &%s comes before this alias", name)
			}
			n = anchors[before-1]
		default:
			text, _ := scalarText(n)
			b.values += 1 + len(text)/bytesPerValue
			return n, nil
		}
	}
	return nil, field.Errorf(path, "aliases expand the file beyond %d values", maxValues)
}

func (b *binder) bind(path string, n ast.Node, v reflect.Value) error {
	n, err := b.resolve(path, n)
	if err != nil {
		return err
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	_, null := n.(*ast.NullNode)
	switch kind := v.Kind(); {
	case kind != reflect.Struct && kind != reflect.Map && kind != reflect.Slice && (null || n == nil):
		return field.Errorf(path, "has no value; give it one, or remove the key")
	case null || n == nil:
		return nil
	case kind == reflect.Struct || kind == reflect.Map:
		return b.bindMapping(path, n, v, 0)
	case kind == reflect.Slice || kind == reflect.Array:
		return b.bindList(path, n, v)
	}
	return bindScalar(path, n, v)
}

func (b *binder) bindMapping(path string, n ast.Node, v reflect.Value, merges int) error {
	m, ok := n.(*ast.MappingNode)
	if !ok {
		// What stands there is not quoted, as under auth it may be user:password.
		return field.Errorf(path, "expected keys and values, such as {key: value}")
	}
	// A mapping's own keys override those that it merges, wherever they stand.
	for _, pair := range m.Values {
		if pair.Key.IsMergeKey() {
			if err := b.merge(path, pair.Value, v, merges+1); err != nil {
				return err
			}
		}
	}
	for _, pair := range m.Values {
		if !pair.Key.IsMergeKey() {
			if err := b.bindPair(path, pair, v); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *binder) merge(path string, n ast.Node, v reflect.Value, merges int) error {
	n, err := b.resolve(path, n)
	if err != nil {
		return err
	}
	if merges > maxDepth {
		return field.Errorf(path, "merges itself")
	}
	list, ok := n.(*ast.SequenceNode)
	if !ok {
		return b.bindMapping(path, n, v, merges)
	}
	for _, item := range slices.Backward(list.Values) {
		if err := b.merge(path, item, v, merges+1); err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) bindPair(parent string, pair *ast.MappingValueNode, v reflect.Value) error {
	key, ok := scalarText(pair.Key)
	path := strings.TrimPrefix(parent+"."+key, ".")
	b.lines[path] = lineOf(pair.Key)
	if !ok {
		return field.Errorf(path, "a key must be plain text")
	}
	if v.Kind() == reflect.Map {
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		value := reflect.New(v.Type().Elem()).Elem()
		err := b.bind(path, pair.Value, value)
		v.SetMapIndex(reflect.ValueOf(key), value)
		return err
	}
	var keys []string
	for _, f := range reflect.VisibleFields(v.Type()) { // with those of embedded structs
		name := keyOf(f)
		if name == "" {
			continue
		}
		if name == key {
			value := v.FieldByIndex(f.Index)
			b.forgetBelow(path, value)
			value.SetZero()
			return b.bind(path, pair.Value, value)
		}
		keys = append(keys, name)
	}
	// The key may be anything, so it is shown quoted, at its own line.
	b.lines[parent] = b.lines[path]
	return field.Errorf(parent, "%s", field.Unknown("key", key, keys))
}

// forgetBelow drops the keys of a mapping that is being replaced, as one that was merged may be.
func (b *binder) forgetBelow(path string, v reflect.Value) {
	v = reflect.Indirect(v)
	if v.Kind() != reflect.Struct {
		return
	}
	for _, f := range reflect.VisibleFields(v.Type()) {
		delete(b.lines, path+"."+keyOf(f))
	}
}

// keyOf returns nothing for a field that is no key.
func keyOf(f reflect.StructField) string {
	key, _, _ := strings.Cut(f.Tag.Get("json"), ",")
	return key
}

func (b *binder) bindList(path string, n ast.Node, v reflect.Value) error {
	list, ok := n.(*ast.SequenceNode)
	switch {
	case !ok:
		return field.Errorf(path, "expected a list, such as [a, b], not %s", describe(n))
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(list.Values), len(list.Values)))
	case v.Len() != len(list.Values):
		return field.Errorf(path, "expected a list of %d, not of %d", v.Len(), len(list.Values))
	}
	for i, item := range list.Values {
		b.lines[field.Index(path, i)] = lineOf(item)
		if err := b.bind(field.Index(path, i), item, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

// scalarText returns a scalar as it was written, whatever type YAML would give it.
func scalarText(n ast.Node) (string, bool) {
	switch scalar := n.(type) {
	case *ast.StringNode:
		return scalar.Value, true
	case *ast.LiteralNode:
		return scalar.Value.Value, true
	case *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode, *ast.NullNode:
		return scalar.GetToken().Value, true
	}
	return "", false
}

func describe(n ast.Node) string {
	if text, ok := scalarText(n); ok {
		return field.Quote(text)
	}
	if _, ok := n.(*ast.SequenceNode); ok {
		return "a list"
	}
	return "keys and values"
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func bindScalar(path string, n ast.Node, v reflect.Value) error {
	text, isScalar := scalarText(n)
	if v.Kind() == reflect.String {
		v.SetString(text)
		if !isScalar {
			return field.Errorf(path, "expected text, not %s; text that holds { or [ needs quotes", describe(n))
		}
		return nil
	}
	if v.Kind() == reflect.Bool {
		value, ok := booleans[strings.ToLower(text)]
		v.SetBool(value)
		if !ok {
			return field.Errorf(path, "expected true or false, not %s", describe(n))
		}
		return nil
	}
	number, err := strconv.ParseFloat(field.PlainMinus(strings.TrimSpace(text)), 64)
	switch {
	case err != nil || math.IsNaN(number) || math.IsInf(number, 0):
		return field.Errorf(path, "expected a number such as -10 or 0.7, not %s", describe(n))
	case v.CanFloat():
		v.SetFloat(number)
	case number != math.Trunc(number) || math.Abs(number) > 1<<53 || v.OverflowInt(int64(number)):
		return field.Errorf(path, "expected a whole number of a usable size, not %s", describe(n))
	default:
		v.SetInt(int64(number))
	}
	return nil
}
