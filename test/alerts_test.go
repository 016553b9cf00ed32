//go:build unix

package test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit/need"
)

const alertsDir = "../deploy/prometheus"

func TestAlertsFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	promtool := need.Program(t, "promtool")
	outputOf(t, alertsDir, promtool, "check", "rules", "--lint-fatal", "sond-alerts.yml")
	outputOf(t, alertsDir, promtool, "test", "rules", "sond-alerts_test.yml")
}

func TestEachAlertHasACaseAndLinksToWhatToDo(t *testing.T) {
	t.Parallel()
	rules := yamlOf[struct {
		Groups []struct {
			Rules []struct {
				Alert               string
				Labels, Annotations map[string]string
			}
		}
	}](t, textOf(t, alertsDir, "sond-alerts.yml"))
	docs, cases, alerts := textOf(t, "../docs/alerts.md"), textOf(t, alertsDir, "sond-alerts_test.yml"), 0
	for _, group := range rules.Groups {
		for _, rule := range group.Rules {
			if rule.Alert == "" {
				continue
			}
			alerts++
			link := "docs/alerts.md#" + strings.ToLower(rule.Alert)
			_, section, found := strings.Cut(docs, "\n## "+rule.Alert+"\n\n")
			if !found || rule.Annotations["runbook_url"] != link || strings.HasPrefix(section, "Critical.") != (rule.Labels["severity"] == "critical") {
				t.Errorf("%s must link to %s, and agree with it on being critical", rule.Alert, link)
			}
			if !strings.Contains(cases, link) {
				t.Errorf("%s fires in no test case", rule.Alert)
			}
		}
	}
	if sections := strings.Count(docs, "\n## "); sections != alerts {
		t.Errorf("docs/alerts.md has %d sections for %d alerts", sections, alerts)
	}
}

// A rule that asks for a misspelled value is valid, and never fires.
func TestAlertsAskForLabelValuesThatExist(t *testing.T) {
	t.Parallel()
	for label, enum := range map[string]protoreflect.Enum{"kind": sonv1.WarningKind(0), "reason": sonv1.SkipReason(0), "state": sonv1.SiteState(0)} {
		var words []string
		for i, values := 0, enum.Descriptor().Values(); i < values.Len(); i++ {
			words = append(words, sonv1.Word(enum.Type().New(values.Get(i).Number())))
		}
		matchers := regexp.MustCompile(`\b`+label+`[=!~]+"([^"]*)"`).FindAllStringSubmatch(textOf(t, alertsDir, "sond-alerts.yml"), -1)
		if matchers == nil {
			t.Errorf("no rule asks for a %s", label)
		}
		for _, matcher := range matchers {
			for word := range strings.SplitSeq(matcher[1], "|") {
				if !slices.Contains(words, word) {
					t.Errorf("there is no %s %q", label, word)
				}
			}
		}
	}
}

func TestEveryKindOfWarningIsExplained(t *testing.T) {
	t.Parallel()
	docs := textOf(t, "../docs/alerts.md")
	for number := range sonv1.WarningKind_name {
		kind := sonv1.Word(sonv1.WarningKind(number))
		if number != 0 && !strings.Contains(docs, "\n| `"+kind+"` |") {
			t.Errorf("docs/alerts.md has no row for the warning %s", kind)
		}
	}
}
