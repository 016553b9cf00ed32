package driver

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
)

// A leaf is a parameter in the server's cache.
type leaf struct {
	Value     json.RawMessage `json:"_value"`
	Type      string          `json:"_type"`
	Timestamp time.Time       `json:"_timestamp"`
	Writable  *bool           `json:"_writable"`
}

func (l leaf) text() string {
	var text string
	if json.Unmarshal(l.Value, &text) != nil {
		return string(l.Value) // a number or a boolean
	}
	return text
}

// leaves are parameters by path.
type leaves map[string]leaf

func (l leaves) values() values {
	v := values{}
	for path, leaf := range l {
		v[path] = leaf.text()
	}
	return v
}

// olderThan returns the first path whose value is older than a time by the server's clock, or nothing.
func (l leaves) olderThan(asked time.Time) (first string) {
	for path, leaf := range l {
		if leaf.Timestamp.Before(asked) && (first == "" || path < first) {
			first = path
		}
	}
	return first
}

type object = map[string]json.RawMessage

// maxPathNames is deeper than any data model.
const maxPathNames = 32

// add takes in the parameter at a path, or all those below it.
func (l leaves) add(path string, raw json.RawMessage) {
	var found leaf
	if json.Unmarshal(raw, &found) == nil && found.Value != nil {
		l[path] = found
		return
	}
	if strings.Count(path, ".") >= maxPathNames {
		return
	}
	for name, child := range children(raw) {
		if !strings.HasPrefix(name, "_") {
			l.add(path+"."+name, child)
		}
	}
}

// children returns nil for what is no object.
func children(raw json.RawMessage) (o object) {
	_ = json.Unmarshal(raw, &o)
	return o
}

// cached returns the parameters at some paths, or below them, as far as the server's cache has them.
func (g *GenieACS) cached(ctx context.Context, paths []string) (leaves, error) {
	devices, err := query[object](ctx, g, "devices", "_id", paths)
	if err != nil {
		return nil, err
	}
	// The server takes some text in a query for a pattern, so others may come too.
	i := slices.IndexFunc(devices, func(d object) bool { return leaf{Value: d["_id"]}.text() == g.device })
	if i < 0 {
		return nil, fmt.Errorf("GenieACS does not list device %s", field.Quote(g.device))
	}
	found := leaves{}
	for _, path := range paths {
		var raw json.RawMessage
		parent := devices[i]
		for name := range strings.SplitSeq(path, ".") {
			raw = parent[name]
			parent = children(raw)
		}
		found.add(path, raw)
	}
	return found, nil
}
