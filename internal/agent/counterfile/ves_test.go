package counterfile

import (
	"errors"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const vesRecords = `ManagedElement=Süd|Cell=Tür|13:00-13:15 [{Rsrp 1,2,30} {Att 0} {Mean -0.5}]
ManagedElement=Süd|Cell=west|13:00-13:15 suspect [{Att 7}]
ManagedElement=Süd|Cell=Tür|13:00-13:15 [{4711 9007199254740993}]
`

func TestVESEventsAreReadAloneOrTogether(t *testing.T) {
	file := sample(t, "ves.json")
	event := strings.TrimSuffix(strings.TrimPrefix(file, `{"event": `), "}\n")
	const heartbeat = `{"commonEventHeader": {"domain": "heartbeat"}}`
	for way, c := range map[string]struct {
		text   string
		events int
	}{
		"alone":           {file, 1},
		"a batch":         {`{"id": [1], "eventList": [` + event + "," + heartbeat + "," + event + "]}", 2},
		"a list":          {"[" + file + "," + file + "]", 2},
		"one a line":      {strings.Repeat(strings.ReplaceAll(file, "\n", "")+"\n", 3), 3},
		"gzip":            {gzipped(file), 1},
		"UTF-16":          {savedAs(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "")(file), 1},
		"Latin-1, padded": {savedAs(charmap.ISO8859_1, "")(file) + "\x00\x1a", 1},
		"milliseconds":    {strings.Replace(file, "1772457300000000", "1772457300000", 1), 1},
		"other quoting":   {strings.NewReplacer(`"p": 2`, `"p": 2.0`, `"true"`, "true", "900,", `"900",`, "1772457300000000", "1.7724573e15").Replace(file), 1},
	} {
		if got, err := describe(c.text); err != nil || got != strings.Repeat(vesRecords, c.events) {
			t.Errorf("%s: got %v and\n%s", way, err, got)
		}
	}
}

func TestABrokenVESEventIsRefusedWithItsFault(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{`"p": 4`, `"p": 5`, `event 1: object "Cell=Tür": a value has position "5", and no counter has`},
		{`"p": 4`, `"p": 0`, `position "0"`},
		{"lastEpochMicrosec", "last", `lastEpochMicrosec: "" is not a time`},
		{"900,", "0,", `granularityPeriod: "0" is not a period's length`},
		{`"sValue": "7"`, `"sValue": [7]`, "sValue has a JSON array where none belongs"},
		{"[4711]", "4711", "iMeasTypesList has a JSON number where none belongs"},
		{"900,", "900,,", "it is not well-formed JSON"},
		{"perf3gppFields", "fields", "it has no perf3gppFields.measDataCollection"},
		{`"event"`, `"data"`, "it is JSON, but no VES event"},
	} {
		wantFault(t, strings.Replace(sample(t, "ves.json"), c.from, c.to, 1), c.want)
	}
}

func TestAVESFileCutAnywhereIsNeverTakenForWhole(t *testing.T) {
	whole := "[" + strings.TrimSpace(sample(t, "ves.json")) + "]"
	for size := 1; size < len(whole); size++ {
		if _, err := describe(whole[:size]); !errors.Is(err, ErrCutShort) {
			t.Fatalf("cut to %d bytes: got %v", size, err)
		}
	}
}

func TestANoticeOfAFileIsNamedWithoutItsPassword(t *testing.T) {
	_, err := describe(`{"event": {"commonEventHeader": {"domain": "stndDefined"},
		"stndDefinedFields": {"data": {"fileInfoList": [{"fileLocation": "sftp://pm:hunter2@du/a.xml"}]}}}}`)
	if err == nil || !strings.Contains(err.Error(), "a notice that a file is ready") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}

func TestAVESEventBeyondTheLimitIsRefusedThere(t *testing.T) {
	rest := &endless{text: strings.Repeat("7", 1000)}
	err := readPiped(io.MultiReader(strings.NewReader(`{"event": {"a": "`), rest), func(Record) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "larger than the limit of 16 MiB") || rest.read > MaxRecordBytes+32<<10 {
		t.Errorf("got %v after %d bytes", err, rest.read)
	}
}

func FuzzVES(f *testing.F) {
	f.Add(sample(f, "ves.json"))
	f.Add(`{"eventList": [{"commonEventHeader": {"domain": "perf3gpp"}}, null]}`)
	f.Fuzz(func(t *testing.T, file string) { _ = parseVES(strings.NewReader(file), soundRecords(t)) })
}
