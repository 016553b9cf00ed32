package counterfile

import (
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/textfile/table/tabletest"
)

const huaweiTable = `Result Time,Granularity Period,Object Name,Reliability,"5001","5002"
,Minutes,,,None,None
2026-03-02 10:00,15,"East/Cell:Cell Name=north, Local Cell ID=4",Reliable,7,93
2026-03-02 10:00,15,"East/Cell:Cell Name=west, Local Cell ID=5",Unreliable,NIL,2
`

func TestATablesColumnsAreGuessedOrNamed(t *testing.T) {
	const north = "|north|10:00-10:15 zoneless [{Att 12}]\n"
	for name, c := range map[string]struct {
		table  string
		layout Layout
		want   string
	}{
		"Huawei's": {huaweiTable, Layout{}, "|East/Cell:Cell Name=north, Local Cell ID=4|10:00-10:15 zoneless [{5001 7} {5002 93}]\n" +
			"|East/Cell:Cell Name=west, Local Cell ID=5|10:00-10:15 suspect zoneless [{5002 2}]\n"},
		"titles and totals": {"Report\nSaved 2026-03-02 11:00\n\nStart Time,Period(min),NE Name,Cell Name,Att\n2026-03-02 10:00,15,East,north,12\nTotal,,,,12\n1 record\n",
			Layout{}, "East" + north},
		"start and end":      {"Begin Time;End Time;Cell;Att\n2026-03-02 10:00;2026-03-02 10:15;north;12\n", Layout{}, north},
		"over midnight":      {"Date,Start,End,Cell,Att\n2026-03-02,23:45,00:00,north,12\n", Layout{}, "|north|23:45-00:00 zoneless [{Att 12}]\n"},
		"an end alone":       {"Date,End Time,Interval,Cell,Att\n2026-03-02,10:15,900,north,12\n", Layout{}, north},
		"hours and minutes":  {"DATE_ID,HOUR_ID,MIN_ID,EUtranCellFDD,Att\n2026-03-02,10,0,north,12\n", Layout{}, north},
		"unknown headings":   {"Zeit\tZelle\tAtt\n2026-03-02 10:00\tnorth\t12\n", Layout{}, north},
		"steps show periods": {"Time,Cell,Att\n2026-03-02 13:00,a,1\n2026-03-02 10:00,a,2\n2026-03-02 11:00,a,3\n", Layout{}, "|a|13:00-14:00 zoneless [{Att 1}]\n|a|10:00-11:00 zoneless [{Att 2}]\n|a|11:00-12:00 zoneless [{Att 3}]\n"},
		"all named": {"Time,Cell,Sector,Att\n02/03/2026 10:15,x,north,12\n",
			Layout{EndColumn: "time", ObjectColumn: "Sector", Period: "15m", DateOrder: dayFirst}, north},
		"its own output": {"end_time,object,counter,value\n2026-03-02T10:15:00Z,north,Rsrp,\"1,20,3\"\n", Layout{}, "|north|10:00-10:15 [{Rsrp 1,20,3}]\n"},
		"a spreadsheet's numbers": {"Time;Cell;A;B;C;D\n2026-03-02 10:00;north;1.250;3,5;#DIV/0!;-\n", Layout{},
			"|north|10:00-10:15 zoneless [{A 1250} {B 3.5}]\n"},
		"a workbook": {string(tabletest.Workbook(t, tabletest.Sheet{Name: "Cover", Rows: "Weekly report"},
			tabletest.Sheet{Name: "KPI", Rows: "Begin Time,Cell Name,Att\n2026-03-02 10:00,north,12"})), Layout{}, north},
	} {
		if got, err := describeWith(c.table, c.layout); err != nil || got != c.want {
			t.Errorf("%s: got %v and\n%swant\n%s", name, err, got, c.want)
		}
	}
}

func TestATableSaysWhatWasGuessedAndLeftOut(t *testing.T) {
	const table = "Time,Cell,Mode,Att\n13/03/2026 10:00,north,FDD,12\n,all,,12\n13/03/2026 11:00,north,FDD,1"
	for want, layout := range map[string]Layout{
		`its columns were guessed: "Time" for each period's start, "Cell" for the object
it has 1 row with no time or no object, left out from line 3 on
what is no number was left out, first in the column "Mode"
its dates are day-first; give table.date_order (--date-order), as early in a month they will not show that
its periods were taken to last 1h, the shortest step between its times; see table.period (--period)`: {},
		`it has 1 row with no time or no object, left out from line 3 on
what is no number was left out, first in the column "Mode"`: {StartColumn: "Time", ObjectColumn: "Cell", Period: "1h", DateOrder: dayFirst},
	} {
		testkit.Must(t, walkText(table, layout, func(f *File) error {
			err := f.Read(func(Record) error { return nil })
			if got := strings.Join(f.Notes, "\n"); got != want || !f.MayBeCut {
				t.Errorf("got %t and\n%s\nwant\n%s", f.MayBeCut, got, want)
			}
			return err
		}))
	}
}

func TestATableThatCouldMeanTwoThingsOrNoneIsRefused(t *testing.T) {
	for table, want := range map[string]string{
		"Time,Cell,A\n02/03/2026 10:00,a,1\n":                       `f: line 2: column "Time": "02/03/2026 10:00" may have the day or the month first`,
		"Time,Cell,A\n13/03/2026 10:00,a,1\n03/14/2026 10:00,a,1\n": "is not a time",
		"Time,Cell,A\n2026-02-30 10:00,a,1\n":                       `"2026-02-30 10:00" is not a time`,
		"Time,Cell,A\n10:00,a,1\n":                                  `"10:00" is not a time`,
		"Time;Cell;A\n2026-03-02 10:00;a;1.250\n":                   `column "A": "1.250" could be 1.25 or 1250`,
		"Time,Cell,A\n2026-03-02 10:00,a,1,250\n":                   "the header has only 3",
		"Time,Cell,A,B\n2026-03-02 10:00,a,1":                       "it ends too soon",
		"Time,A,B\n2026-03-02 10:00,1,2\n":                          "name the column of its cells with table.object_column (--object-column)",
		"Time,Period,Cell,A\n2026-03-02 10:00,often,a,1\n":          `"often" is not a period's length`,
		"Start,End,Cell,A\n2026-03-02 10:00,2026-03-02 9:00,a,1\n":  "the end is not after the start",
	} {
		wantFault(t, table, want)
	}
}

func TestATablesTimesAreReadAsTheyAreWritten(t *testing.T) {
	for want, texts := range map[string][]string{
		"2026-03-02 14:15 zoneless": {
			"2026-03-02 14:15", "2026/3/2 14:15:00", "2026-03-02T14:15:00.000", "02.03.2026 14:15", "2/3/26 2:15 pm",
			"02-Mar-2026 14:15", "March 2, 2026 2:15:00 PM", "202603021415", "20260302141500", "20260302 14:15",
			"46083.59375", "46083,59375", "2026-03-02 14:15:00 DST", "2026年3月2日 14:15",
		},
		"2026-03-02 14:15": {
			"2026-03-02 15:15+01:00", "2026-03-02T14:15:00Z", "2026-03-02 14:15 UTC", "2026-03-02 09:15 GMT-0500",
			"1772460900", "1772460900000",
		},
		"2026-03-03 00:00 zoneless": {"2026-03-03", "2026-03-02 24:00", "20260303"},
	} {
		for _, text := range texts {
			at, zoneless, err := parseTableTime(text, dayFirst)
			got := at.Format("2006-01-02 15:04")
			if zoneless {
				got += " zoneless"
			}
			if err != nil || got != want || at.Second() != 0 {
				t.Errorf("%s: got %s, %v", text, got, err)
			}
		}
	}
}

func TestAPeriodsLengthIsReadInItsUnit(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"15": 15 * time.Minute, "900": 15 * time.Minute, "1440": day, "15 Minutes": 15 * time.Minute,
		"1h": time.Hour, "60 s": time.Minute, "PT5M": 5 * time.Minute,
	} {
		if got, err := parseTableLength(text, 0); got != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	got, err := describe(strings.NewReplacer("Minutes", "Seconds", ",15,", ",60,").Replace(huaweiTable))
	if !strings.Contains(got, "10:00-10:01") {
		t.Errorf("under a row of units: got %s, %v", got, err)
	}
}

func FuzzTable(f *testing.F) {
	f.Add(huaweiTable)
	f.Add("Date;Start;End;Cell;A\n13.03.2026;23:45;00:00;a;1.250,5\n")
	f.Add("DATE_ID,HOUR_ID,object,counter,value\n20260302,7,a,b,\"1,2,3\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		_ = (&File{content: strings.NewReader(text)}).parseTable(soundRecords(t))
	})
}
