package source

import "regexp"

// logRules say what a core's lines mean. All but attempt may be nil.
type logRules struct {
	// attempt is a stranger's. It may have the groups phone and cell.
	attempt *regexp.Regexp
	// barred is one too, by a network that the core does not admit. It names no phone,
	// and the rejection after it, which names none either, is the same attempt.
	barred *regexp.Regexp
	// unplaced is a rejection that a fault of the core gives too. It is a stranger's unless its group network,
	// without the dash, begins the group imsi of a phone that has registered.
	unplaced, registered *regexp.Regexp
	// repeat follows each attempt, with the same phone. Alone, it shows that the attempt's line is hidden.
	repeat *regexp.Regexp
	ignore *regexp.Regexp

	// level is the one at which the core logs attempts.
	level logLevel
	// stamp is the time in UTC at the start of a line, for a core that buffers its log.
	stamp *regexp.Regexp
}

// A logLevel tells from Open5GS's lines whether its level shows attempts.
type logLevel struct {
	name         string
	shows, hides *regexp.Regexp // lines of that level or a finer one, and those of a graver one
	// omen is a graver line that an attempt's own follows at once.
	omen *regexp.Regexp
}

const (
	open5gsPhone = `\[(?P<phone>[^\[\]\s]*)\] `
	// Releases before 2.7 also bar by the cell's own network, and say so in brackets. That is no stranger's doing.
	open5gsBarred = `Rejected by PLMN-ID access control`
)

// The lines are those of Open5GS 2.7 and 2.8, and of srsRAN_4G.
var logPresets = map[string]logRules{
	// Before 2.7.6, Open5GS rejected a stranger with cause 11. Older releases also lack the OGS_NAS_.
	"open5gs-lte": {
		attempt: regexp.MustCompile(open5gsPhone + `Attach reject \[(?:OGS_NAS_)?EMM_CAUSE:(?:8|11)\]`),
		barred:  regexp.MustCompile(open5gsBarred),
		level: logLevel{
			name:  "info",
			shows: regexp.MustCompile(`\] (INFO|DEBUG|TRACE): `),
			hides: regexp.MustCompile(`\] (WARNING|ERROR|FATAL): `),
			omen:  regexp.MustCompile(`Authentication Information failed`),
		},
	},
	// Causes 13 and 15 are those of the sample access_control. A phone of another
	// network that nothing bars goes to roaming discovery, which fails with 9, 90 or 95.
	"open5gs-5g": {
		attempt: regexp.MustCompile(
			open5gsPhone + `Registration reject \[(?:7|11)\]|\[\(null\)\] Registration reject \[1[35]\]`),
		barred: regexp.MustCompile(open5gsBarred),
		unplaced: regexp.MustCompile(
			`\[(?P<phone>suci-0-(?P<network>\d+-\d+)-[^\[\]\s]*)\] Registration reject \[(?:9|90|95)\]`),
		registered: regexp.MustCompile(`\[imsi-(?P<imsi>\d{6})\d*\] Registration complete`),
		level: logLevel{
			name:  "warn",
			shows: regexp.MustCompile(`\] (WARNING|INFO|DEBUG|TRACE): `),
			hides: regexp.MustCompile(`\] (ERROR|FATAL): `),
			omen:  regexp.MustCompile(`\[suci-\S*\] HTTP response error`),
		},
	},
	"srsepc": {
		attempt: regexp.MustCompile(`User not found at HSS\. IMSI: (?P<phone>\d+)`),
		repeat:  regexp.MustCompile(`\[NAS *\] \[I\] User not found\. IMSI (?P<phone>\d+)`),
		stamp:   regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d`),
	},
}

var (
	// anyRejection is one of any core, to tell when the rules miss some.
	anyRejection = regexp.MustCompile(`(?:` + open5gsPhone + `)?(?i:(?:attach|registration) reject)` +
		`(?: \[(?:\w+:)?(?P<cause>\d{1,3})\])?|Rejected by PLMN-ID|User not found at HSS`)
	// At this level, Open5GS's MME repeats each rejection with no cause.
	debugLine  = regexp.MustCompile(`\] DEBUG: `)
	colourCode = regexp.MustCompile("\x1b\\[[0-9;]*m")
)
