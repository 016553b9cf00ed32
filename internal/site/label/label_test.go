package label

import (
	"strconv"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestSelectorsPickSites(t *testing.T) {
	labels := map[string]string{"region": "north", "customer": `Acme, "the best" | Inc.`, "town": "Bad Tölz"}
	for text, want := range map[string]bool{
		"":                                      true,
		"region=north":                          true,
		"region==north":                         true,
		"region=North":                          false,
		"region!=north":                         false,
		"tier!=gold":                            true,
		"tier=gold":                             false,
		"region=south|north":                    true,
		"region!=south | north":                 false,
		"region":                                true,
		"!region":                               false,
		"!tier":                                 true,
		" region = north , town = Bad Tölz ":    true,
		"region,\u00a0town=Bad\u00a0To\u0308lz": true,
		"region=north,tier":                     false,
		`customer="Acme, ""the best"" | Inc.",region="north"`: true,
		`customer=Acme`: false,
	} {
		selector, err := ParseSelector(text)
		testkit.Must(t, err)
		if got := selector.Matches(labels); got != want {
			t.Errorf("%s matches: %v", text, got)
		}
	}
}

func TestAMalformedSelectorIsRefusedAndNeverPicksAll(t *testing.T) {
	for _, text := range []string{
		" ", ",", "!", "a=", "a!=", "a= ", "=b", "a=b,", "a=b,,c", "a=b|", "a=b c=d", "!a=b", `a="b`, `a=""`, `a="b"c`,
		"a in (b)", "a:b", strings.Repeat("a", MaxSelectorBytes+1),
	} {
		if selector, err := ParseSelector(text); err == nil {
			t.Errorf("%q gives %v", text, selector)
		}
	}
}

func TestLabelsHaveLimits(t *testing.T) {
	many := map[string]string{}
	for i := range MaxLabels {
		many[strconv.Itoa(i)] = strings.Repeat("ü", MaxValueLength)
	}
	testkit.Must(t, Check(many))
	many["more"] = "x"
	for want, labels := range map[string]map[string]string{
		"labels: 33 are more than the limit of 32": many,
		"labels: a label needs a key":              {"": "x"},
		`labels: "a b" must start with`:            {"a b": "x"},
		"labels.a: has no value":                   {"a": ""},
		"labels.a: is longer than 100 characters":  {"a": strings.Repeat("x", MaxValueLength+1)},
		`labels.a: "x " begins or ends`:            {"a": "x "},
		"labels.a: must be one line":               {"a": "x\x1b[2Jy"},
	} {
		if err := Check(labels); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzEveryLabelCanBeSelected(f *testing.F) {
	for _, value := range []string{"north", `=HYPERLINK("x")`, "a,b|c", `"`, "!x", "<b> c"} {
		f.Add("key", value)
	}
	f.Fuzz(func(t *testing.T, key, value string) {
		_, _ = ParseSelector(value)
		labels := map[string]string{key: value}
		if Check(labels) != nil {
			return
		}
		selector, err := ParseSelector(Text(labels))
		testkit.Must(t, err)
		if !selector.Matches(labels) || selector.Matches(map[string]string{key: value + "x"}) {
			t.Errorf("%s gives %v", Text(labels), selector)
		}
	})
}
