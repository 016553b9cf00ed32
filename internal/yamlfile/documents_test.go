package yamlfile

import (
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"sond/internal/field"
	"sond/internal/testkit"
)

func readDocuments(t *testing.T, text string) ([]*File, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	testkit.Must(t, os.WriteFile("f.yaml", []byte(text), 0o600))
	return ReadDocuments("f.yaml")
}

func TestEachDocumentKnowsItsLinesInTheFile(t *testing.T) {
	documents, err := readDocuments(t, `# a title
%YAML 1.2
---
name: a
...
%YAML 1.2
---
# nothing
--- {name: b}
--- # broken
name: x
name: y
---
count: 1
name: |-
  c
  ---
---
`)
	if want := `f.yaml:12: mapping key "name" already defined at [11:1]`; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
	var got []string
	for _, d := range documents {
		decoded, err := Decode[item](d)
		testkit.Must(t, err)
		got = append(got, d.Locate(field.Errorf("name", "%s", decoded.Name)).Error())
	}
	want := []string{"f.yaml:4: name: a", "f.yaml:9: name: b", "f.yaml:15: name: c\n---"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if got := documents[2].Locate(field.Errorf("on", "is required")).Error(); got != "f.yaml:13: on: is required" {
		t.Errorf("a key that is missing is at %s", got)
	}
}

func TestAFileOfDocumentsHasLimits(t *testing.T) {
	for want, text := range map[string]string{
		"f.yaml is empty":                      "---\n# nothing\n---\n",
		"f.yaml has more than 10000 documents": strings.Repeat("---\n", maxDocuments+1),
		"f.yaml:2: the document is larger":     "name: a\n---\nname: " + strings.Repeat("x", MaxBytes),
	} {
		if _, err := readDocuments(t, text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAMergedMappingThatIsReplacedGivesNoKeys(t *testing.T) {
	type holder struct {
		Item *item `json:"item"`
	}
	f, err := Parse("f.yaml", "<<: {item: {count: 1}}\nitem: {on: false}\n")
	testkit.Must(t, err)
	_, err = Decode[holder](f)
	testkit.Must(t, err)
	if f.Gives("item.count") || !f.Gives("item.on") {
		t.Errorf("it gives %v", f.lines)
	}
}

func FuzzWhatIsEncodedIsDecodedAsItWas(f *testing.F) {
	for _, text := range []string{
		"north", "010", "null", "No", "1h30m", "a: b", `"\`, "<<", "x #y", "{a}", "\u00a0Tölz\u200b", "a\n---\n", "\x00", "😀",
		"\U000e0001", "*a", "~",
	} {
		f.Add(text, -2.5)
	}
	f.Fuzz(func(t *testing.T, text string, number float64) {
		if !utf8.ValidString(text) || len(text) > 100 || number-number != 0 {
			t.Skip("no file holds that")
		}
		want := &document{
			Items:  []item{{Name: text, Power: &number, Count: 3, On: true}, {Power: new(0.0)}, {}},
			Places: map[string][2]float64{text: {number, 0}},
		}
		_, got, err := decode(Encode(want))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%v\n%s\n%s", err, Encode(want), diff)
		}
	})
}
