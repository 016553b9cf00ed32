package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/apply"
	"sond/internal/field"
	"sond/internal/field/wording"
)

const wouldBeRefused = "would be refused"

// changesPrintout says what was done, or would be. Sites in bulk are summed up, and not listed if unchanged.
func changesPrintout(changes []*apply.Change, dryRun, inBulk bool) *printout {
	p := &printout{}
	outcomes := map[sonv1.PutOutcome]int{}
	refused := 0
	for _, change := range changes {
		words := outcomeWords(change.Reply.GetOutcome(), dryRun)
		if change.Refused {
			words = wouldBeRefused
			refused++
		} else {
			outcomes[change.Reply.GetOutcome()]++
		}
		if inBulk && !change.Differs() {
			continue
		}
		p.linef("site %s: %s", change.Site.Name(), words)
		for _, d := range change.Differences {
			text := printable(wording.Difference(d.Difference))
			switch {
			case !d.Loosens:
				p.linef("    %s", text)
			case d.GetTo() == "":
				p.linef("  ! %s  (REMOVED)", text)
			default:
				p.linef("  ! %s  (LOOSENED)", text)
			}
		}
	}
	if inBulk && len(changes) > 0 {
		var counts []string
		for _, outcome := range slices.Sorted(maps.Keys(outcomes)) {
			counts = append(counts, fmt.Sprint(outcomes[outcome], " ", outcomeWords(outcome, dryRun)))
		}
		if refused > 0 {
			counts = append(counts, fmt.Sprint(refused, " ", wouldBeRefused))
		}
		p.linef("%s: %s", field.Plural(len(changes), "site"), strings.Join(counts, ", "))
	}
	warnOfLoosening(p, changes)
	return p
}

func outcomeWords(outcome sonv1.PutOutcome, dryRun bool) string {
	if dryRun && outcome != sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		return "would be " + sonv1.Word(outcome)
	}
	return sonv1.Word(outcome)
}

// warnOfLoosening has the last word, as the lines above it may have left the screen.
func warnOfLoosening(p *printout, changes []*apply.Change) {
	const mostNamed = 5
	var sites []string
	for _, change := range changes {
		if change.Loosens() {
			sites = append(sites, change.Site.Name())
		}
	}
	if sites == nil {
		return
	}
	named := strings.Join(sites[:min(len(sites), mostNamed)], ", ")
	if len(sites) > mostNamed {
		named += fmt.Sprintf(" and %d more", len(sites)-mostNamed)
	}
	p.linef("WARNING: the lines marked ! loosen or remove guards or limits of %s.", named)
}
