package yamlfile

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"sond/internal/field"
)

type item struct {
	Name  string   `json:"name,omitempty"`
	Power *float64 `json:"power_dbm"`
	Count int32    `json:"count"`
	On    bool     `json:"on"`
}

type document struct {
	Items  []item                `json:"items"`
	Places map[string][2]float64 `json:"places"`
	Deep   [][][][][][][]string  `json:"deep"`
}

func decode(text string) (*File, *document, error) {
	f, err := Parse("f.yaml", text)
	if err != nil {
		return nil, nil, err
	}
	doc, err := Decode[document](f)
	return f, doc, err
}

func TestValuesMeanWhatTheyLookLike(t *testing.T) {
	_, got, err := decode(`%YAML 1.2
---
items:
  - &first {name: 010, power_dbm: −10, count: 010, on: yes}
  - {power_dbm: "2.5", <<: *first, name: no}
  - name: 1e3
` + "\u00a0 \u00a0 count:\u00a01e3" + `
places:
  1.0: [1, 2]
deep:
...
`)
	want := &document{
		Items:  []item{{"010", new(-10.0), 10, true}, {"no", new(2.5), 10, true}, {"1e3", nil, 1000, false}},
		Places: map[string][2]float64{"1.0": {1, 2}},
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestFaultsGetTheirLineAndKey(t *testing.T) {
	bomb := "&a0 x"
	for i := 1; i <= 7; i++ {
		bomb = fmt.Sprintf("&a%d [%s%s]", i, bomb, strings.Repeat(fmt.Sprintf(", *a%d", i-1), 30))
	}
	for text, want := range map[string]string{
		"items:\n  - name: a\n    nome: b":      `f.yaml:3: items[0]: unknown key "nome"; did you mean "name"?`,
		"places:\nitmes: []":                    `f.yaml:2: unknown key "itmes"; did you mean "items"?`,
		"items:\n  - power_dbm: 0,7":            `f.yaml:2: items[0].power_dbm: expected a number such as -10 or 0.7, not "0,7"`,
		"items:\n  - power_dbm: .nan":           "f.yaml:2: items[0].power_dbm: expected a number",
		"items:\n  - power_dbm:":                "f.yaml:2: items[0].power_dbm: has no value",
		"items:\n  - count: 1.5":                "f.yaml:2: items[0].count: expected a whole number",
		"items:\n  - count: 3000000000":         "f.yaml:2: items[0].count: expected a whole number",
		"items:\n  - on: maybe":                 "f.yaml:2: items[0].on: expected true or false",
		"items:\n  - name: {cell}":              "f.yaml:2: items[0].name: expected text",
		"items: a":                              "f.yaml:1: items: expected a list",
		"places:\n  a: [1]":                     "f.yaml:2: places.a: expected a list of 2",
		"items: []\nitems: []":                  `f.yaml:2: mapping key "items" already defined`,
		"items:\n\t- name: a":                   "indent with spaces",
		"items: [*absent]":                      "f.yaml:1: items[0]: no anchor &absent",
		"items:\n  - &a {<<: *a}":               "merges itself",
		"items: []\n---\nitems: []":             "f.yaml:3: a second document",
		"# nothing":                             "f.yaml is empty",
		"items: " + strings.Repeat("[", 100000): "f.yaml:1: nested more than 32 deep",
		"deep: " + bomb:                         "aliases expand the file",
	} {
		if _, _, err := decode(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func TestTextInPlaceOfKeysIsNotRepeatedAsItMayBeAPassword(t *testing.T) {
	const want = "f.yaml:1: places: expected keys and values, such as {key: value}"
	if _, _, err := decode("places: root:sesame"); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestLocateFallsBackToTheNearestKey(t *testing.T) {
	f, _, _ := decode("items:\n  - name: a\n\n  - count: 1\n    name: b")
	for path, want := range map[string]string{"items[1].name": "f.yaml:5:", "items[1].power_dbm": "f.yaml:4:", "absent.key": "f.yaml:1:"} {
		if got := f.Locate(field.Errorf(path, "wrong")).Error(); got != want+" "+path+": wrong" {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("items:\n  - &a {name: a, power_dbm: 1}\n  - <<: [*a]\nplaces: {? a : !!seq [1, 2]}\ndeep: |\n  x")
	f.Fuzz(func(t *testing.T, text string) {
		if _, _, err := decode(text); err != nil && !strings.HasPrefix(err.Error(), "f.yaml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func TestAnEmbeddedStructLendsItsKeys(t *testing.T) {
	type placed struct {
		item
		Room string `json:"room"`
	}
	for text, want := range map[string]string{
		"{name: a, room: hall}": "a in hall",
		"{namee: a}":            `did you mean "name"`,
		"{item: {name: a}}":     `unknown key "item"`,
	} {
		f, err := Parse("f.yaml", text)
		if err != nil {
			t.Fatal(err)
		}
		p, err := Decode[placed](f)
		got := fmt.Sprint(err)
		if err == nil {
			got = p.Name + " in " + p.Room
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// numbered repeats a text, with a rising number for each #.
func numbered(text string, times int) string {
	var all strings.Builder
	for i := range times {
		all.WriteString(strings.ReplaceAll(text, "#", strconv.Itoa(i)))
	}
	return all.String()
}

func TestWhatWouldTakeMinutesIsRefusedWhereItGoesTooFar(t *testing.T) {
	const many = 20_000
	for _, c := range []struct{ text, want string }{
		{numbered("k#: 1\n", many), "f.yaml:1001: more than 1000 keys"},
		{"places:\n" + numbered("  k#: &a# 1\n", many), "f.yaml:1002: more than 1000 keys"},
		{"places:\n" + numbered("  &a# k#: 1\n", many), "f.yaml:1002: more than 1000 keys"},
		{numbered("? k#\n", many), "f.yaml:1001: more than 1000 keys"},
		{"places: {" + numbered("k#, ", many) + "}", "f.yaml:1: more than 5000 keys and list items have no value"},
		{"items:\n" + numbered("-\n", many), "f.yaml:5003: more than 5000 keys and list items have no value"},
		{"items:\n" + numbered("- name: &a\n", many), "more than 5000 keys and list items have no value"},
		{"items: [" + numbered("!!str ,", many) + "]", "more than 5000 keys and list items have no value"},
		{numbered("---\na: 1\n", many), "f.yaml:201: more than 100 lines begin or end a document"},
		{numbered("k", many) + ": [1, 2]", "f.yaml:1: this key and those around it are longer than 512 bytes"},
		{"deep: |" + numbered("\n", many), "f.yaml:202: more than 200 empty lines"},
		{`deep: "` + numbered("\tx", many) + `"`, "f.yaml:1: the line has more than 1000 tabs"},
		{"deep: " + numbered("<", many), "f.yaml:1: the line has more than 1000 tabs and < signs"},
		{"items: [{name: &a " + numbered("x", many) + "}" + numbered(", {name: *a}", 4000) + "]", "aliases expand"},
	} {
		if _, _, err := decode(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %.200v, want %s", c.text, err, c.want)
		}
	}
}

func TestALongListMeetsNoLimitInAnyStyle(t *testing.T) {
	const items = maxEmpty + 1
	for _, text := range []string{
		"items:\n" + numbered("- name: &a# n#\n  count: 1\n", items),
		"items:\n  - &a {count: 1}\n" + numbered("  -\n    <<: *a\n    name:\n      n#\n", items-1),
		`{"items": [` + numbered(`{"name": "n#", "count": 1},`, items-1) + `{}]}`,
		"{\n \"items\": [\n" + numbered("  {\n   \"name\": \"n#\",\n   \"count\": 1\n  },\n", items-1) + "  {}\n ]\n}",
	} {
		if _, doc, err := decode(text); err != nil || len(doc.Items) != items {
			t.Errorf("%.40q: %v", text, err)
		}
	}
}
