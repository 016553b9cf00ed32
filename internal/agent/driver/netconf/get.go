package netconf

import (
	"context"
	"fmt"
	"strings"

	"sond/internal/field"
)

// Get returns a leaf's value, from the running configuration or the device's state.
// A leaf that has none is not found. An entry that does not exist is an error.
func (s *Session) Get(ctx context.Context, p Path) (value string, found bool, err error) {
	data, err := s.get(ctx, p)
	if err != nil {
		return "", false, err
	}
	switch leaves := data.find(p); {
	case len(leaves) > 1:
		return "", false, fmt.Errorf("%d entries have %s; give each list in the path its key, as in carrier[name]",
			len(leaves), p.Leaf())
	case len(leaves) == 1:
		return strings.TrimSpace(leaves[0].Text), true, nil
	}
	for i, step := range p {
		if step.keys == nil || data.find(p[:i+1]) != nil {
			continue
		}
		if err := s.checkEntry(ctx, p, i); err != nil {
			return "", false, err
		}
	}
	return "", false, nil
}

func (s *Session) get(ctx context.Context, p Path) (element, error) {
	return s.call(ctx, "get", `<filter type="subtree">`+p.xml("", "")+`</filter>`)
}

// checkEntry fails if one of a path's lists lacks its entry, and names those that it has.
func (s *Session) checkEntry(ctx context.Context, p Path, list int) error {
	all := p.anyEntry(list)
	data, err := s.get(ctx, all)
	if err != nil || data.find(p[:list+1]) != nil {
		return err
	}
	wanted := p[list]
	var others []string
	for _, entry := range data.find(all) {
		others = append(others, wanted.label(func(k key) string { return entry.leaf(k.name) }))
	}
	if others == nil {
		return fmt.Errorf("it has no %s in the namespace %s, or the user may not read any",
			wanted.name.Local, wanted.name.Space)
	}
	return fmt.Errorf("it has no %s %s, only %s",
		wanted.name.Local, wanted.label(func(k key) string { return k.value }), field.List(others))
}

// label names an entry by its keys' values.
func (s step) label(valueOf func(key) string) string {
	var values []string
	for _, k := range s.keys {
		values = append(values, valueOf(k))
	}
	return field.Quote(strings.Join(values, " "))
}
