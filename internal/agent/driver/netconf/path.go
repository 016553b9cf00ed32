package netconf

import (
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"sond/internal/field"
)

// A Path leads from the top of a device's data to one leaf.
type Path []step

// A step is a container, an entry of a list, or the leaf.
type step struct {
	name xml.Name
	keys []key
}

type key struct {
	name, value string
	open        bool // the path leaves its value to the cell
}

const identifier = `[A-Za-z_][\w.-]*`

var (
	stepSyntax = regexp.MustCompile(`^/(?:(` + identifier + `):)?(` + identifier + `)`)
	keySyntax  = regexp.MustCompile(
		`^\[\s*(?:` + identifier + `:)?(` + identifier + `)\s*(?:=\s*(?:'([^']+)'|"([^"]+)"|([^]'"\s]+))\s*)?\]`)
)

// ParsePath reads a path such as /p:radio/carrier[name]/power. A name with no prefix is in its parent's namespace.
// A key has its value, as in [name=a], or is left open for Fill.
func ParsePath(text string, namespaces map[string]string) (Path, error) {
	var p Path
	var namespace string
	for rest := text; rest != "" || p == nil; {
		match := stepSyntax.FindStringSubmatch(rest)
		if match == nil {
			return nil, fmt.Errorf("%s is not the rest of a path such as /p:radio/carrier[name]/power", field.Quote(rest))
		}
		prefix := match[1]
		if prefix != "" {
			namespace = namespaces[prefix]
		}
		switch {
		case namespace == "" && prefix == "":
			return nil, fmt.Errorf("%s needs a prefix, as in /p:%[1]s, with its namespace under namespaces", match[2])
		case namespace == "":
			return nil, fmt.Errorf("the prefix %s is not under namespaces", field.Quote(prefix))
		}
		s := step{name: xml.Name{Space: namespace, Local: match[2]}}
		s.keys, rest = parseKeys(rest[len(match[0]):])
		p = append(p, s)
	}
	if p[len(p)-1].keys != nil {
		return nil, errors.New("must end in a leaf, and not in a list's entry")
	}
	return p, nil
}

func parseKeys(text string) (keys []key, rest string) {
	for {
		match := keySyntax.FindStringSubmatch(text)
		if match == nil {
			return keys, text
		}
		value := match[2] + match[3] + match[4]
		keys = append(keys, key{name: match[1], value: value, open: value == ""})
		text = text[len(match[0]):]
	}
}

// OpenLists names the lists whose keys are left for Fill, once for each key.
func (p Path) OpenLists() (names []string) {
	for _, s := range p {
		for _, k := range s.keys {
			if k.open {
				names = append(names, s.name.Local)
			}
		}
	}
	return names
}

// Fill gives the open keys their values, by the names of their lists.
func (p Path) Fill(values map[string]string) {
	for _, s := range p {
		for i, k := range s.keys {
			if k.open {
				s.keys[i].value = values[s.name.Local]
			}
		}
	}
}

// Leaf is the name that the path ends in.
func (p Path) Leaf() string { return p[len(p)-1].name.Local }

// xml nests the path's elements. The last one gets some attributes and content, which must be escaped already.
func (p Path) xml(attributes, content string) string {
	for _, s := range slices.Backward(p) {
		content = fmt.Sprintf(`<%s xmlns="%s"%s>%s%s</%[1]s>`,
			s.name.Local, escape(s.name.Space), attributes, s.keysXML(), content)
		attributes = ""
	}
	return content
}

func (s step) keysXML() string {
	var text strings.Builder
	for _, k := range s.keys {
		fmt.Fprintf(&text, "<%s>%s</%[1]s>", k.name, escape(k.value))
	}
	return text.String()
}

// anyEntry is the path up to a list, with no values for that list's keys. As a filter, it selects all its keys.
func (p Path) anyEntry(list int) Path {
	all := step{name: p[list].name}
	for _, k := range p[list].keys {
		all.keys = append(all.keys, key{name: k.name})
	}
	return append(slices.Clone(p[:list]), all)
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder takes all
	return escaped.String()
}
