package survey

import (
	"slices"
	"strings"
	"testing"

	"sond/internal/textfile/table/tabletest"
)

const networkSurveyHead = "# A comment, with a comma\n# CSV Version=0.3.0\n" +
	"deviceTime,latitude,longitude,missionId,recordNumber,groupNumber,"

// walkTests are in the forms that the tools write, with made-up values.
var walkTests = []struct {
	name, text string
	format     Format
	want       string
}{
	{
		"TEMS, whose neighbours are on the serving channel",
		"Time,Serving Cell Identity,Serving Cell DL EARFCN,Serving Cell Channel RSSI (dBm),Serving Cell RSRP (dBm)," +
			"RS SINR Carrier 1 (dB),Cell Identity (eNB Part),Neighbor Cell Identity: N1,Neighbor Cell RSRP (dBm): N1\n" +
			"09:00:00,5,200,-60,-88,7.5,900,6,-97\n09:00:00,,,,,,,,\n09:00:01,6,200,-61,-90,2,900,5,-91\n",
		Neighbors, ": 5@200 -88/7.5 6@200 -97 | : 5@200 -91 6@200 -90/2",
	},
	{
		"TEMS, with a device's prefix and indexes",
		"All-Time\tAll-Serving Cell Identity[1]\tAll-Serving Cell DL EARFCN[1]\tAll-Serving Cell RSRP (dBm)[1]\t" +
			"All-Neighbor Cell Identity[1]\tAll-Neighbor Cell Identity[2]\tAll-Neighbor Cell DL EARFCN[1]\t" +
			"All-Neighbor Cell DL EARFCN[2]\tAll-Neighbor Cell RSRP (dBm)[1]\tAll-Neighbor Cell RSRP (dBm)[2]\n" +
			"09:00:00\t5\t200\t-88\t6\t5\t200\t3050\t-97\t-101\n",
		Neighbors, ": 5@200 -88 5@3050 -101 6@200 -97",
	},
	{
		"TEMS, with indexes and only the serving cell's channel",
		"Serving Cell Identity[1],Serving Cell DL EARFCN[1],Serving Cell RSRP (dBm)[1]," +
			"Neighbor Cell Identity[1],Neighbor Cell RSRP (dBm)[1]\n5,200,-88,6,-97\n",
		Neighbors, ": 5@200 -88 6@200 -97",
	},
	{
		"the serving cell and its neighbours in rows of their own",
		"time,pci,rsrp,n1_pci,n1_rsrp\n1,5,-88,,\n1,,,6,-97\n1,5,-89,,\n2,,,6,-96\n2,5,-90,,\n",
		Neighbors, ": 5 -88 6 -97 | : 5 -89 | : 5 -90 6 -96",
	},
	{
		"a serving cell with two identities goes by the one that its neighbours have",
		"time,cell_id,pci,rsrp,n1_pci,n1_rsrp\n1,70001,5,-88,6,-97\n2,70002,6,-80,5,-99\n",
		Neighbors, ": 5 -88 6 -97 | : 5 -99 6 -80",
	},
	{
		"Nemo's best cell",
		"1. best RSRP;Time;Ch;DL BW;PCI\n-77,5;09:00:00;200;20;5\n-93,5;09:00:01;200;20;6\n",
		LongTable, ": 5@200 -77.5 | : 6@200 -93.5",
	},
	{
		"Nemo's ranks, each with its own columns",
		"Time,1. best RSRP,Ch,PCI,2. best RSRP,Ch,PCI\n09:00:00,-77,200,5,-90,200,6\n09:00:01,-80,200,6,-95,3050,5\n",
		Neighbors, ": 5@200 -77 6@200 -90 | : 5@3050 -95 6@200 -80",
	},
	{
		"Nemo's technologies side by side",
		"1. best RSRP,Time,Ch,PCI,1. best SS-RSRP,NR-ARFCN,PCI\n-77,09:00:00,200,5,,,\n,09:00:01,,,-99,640000,9\n",
		LongTable, ": 5@200 -77 | : 9@640000 -99",
	},
	{
		"Nemo's list of detected cells",
		"Time;RSRP (pcell);Physical cell identity (pcell);Channel number (pcell);" +
			"RSRP (detected);Physical cell identity (detected)\n09:00:00;-77,5;5;200;-90,5, -101;6, 107\n",
		Neighbors, ": 107@200 -101 5@200 -77.5 6@200 -90.5",
	},
	{
		"Nemo's numbered LTE cells, beside the phone's antennas",
		"Time,RSRP/antenna port - 1,RSRP (LTE pcell),Physical layer identity (LTE pcell),EARFCN (LTE pcell)," +
			"E-UTRAN carrier RSSI (LTE pcell),RSRP (LTE detected) - 1,Physical layer identity (LTE detected) - 1\n" +
			"09:00:00,-70,-77,5,200,-50,-90,6\n",
		Neighbors, ": 5@200 -77 6@200 -90",
	},
	{
		"Nemo's NR cell, with a list of its beams",
		"Time;RSRP (NR SpCell);SINR (NR SpCell);Physical cell identity (NR SpCell);" +
			"RSRP (NR neighbor);Physical cell identity (NR neighbor)\n" +
			"09:00:00;-99.5, -91;-2, 7.5;9;-104;12\n09:00:01;-95, -96;3, 1;9, 9;-101, -102, -103;12, 13\n",
		Neighbors, ": 12 -104 9 -91/7.5 | : 9 -95/3 | " +
			`levels of unknown cells left out: 3, the first at t.csv:3: column "Physical cell identity (NR neighbor)": ""`,
	},
	{
		"a level for each of the phone's antennas",
		"time,PCI,RSRP Rx0,RSRP Rx1,RSSI Rx0,SINR Rx0,SINR\n1,5,-80,-82,-50,3,6\n2,6,-88,-85,-55,1,4\n",
		LongTable, ": 5 -80/6 | : 6 -85/4",
	},
	{
		"neighbours in whole phrases",
		"Time,Serving PCI,Serving RSRP in dBm,1st PCI in Neighboring Cells,2nd PCI in Neighboring Cells," +
			"1st RSRP in Neighboring Cells,RSRP of 2nd neighbour\n1,5,-80,6,7,-90,-99\n",
		Neighbors, ": 5 -80 6 -90 7 -99",
	},
	{
		"a wide table with powers that are no levels",
		"time,hall,yard,TxPower,NoiseFloor,ueTransmitPower\n1,-60,-70,-12,-95,-3\n", Wide, ": hall -60 yard -70",
	},
	{
		"a CGI in parts",
		"Time,eNodeB ID,Cell ID,EARFCN,RSRP\n1,700,1,200,-80\n2,800,1,200,-90\n",
		LongTable, ": 700-1@200 -80 | : 800-1@200 -90",
	},
	{
		"a base station that only the serving cell has",
		"time,enb,cell,rsrp\n1,700,5,-80\n1,,6,-90\n", LongTable, ": 5 -80 6 -90",
	},
	{
		"LTE and NR in one row",
		"time,NR PCI,PCI,EARFCN,NR-ARFCN,RSRP,SS-RSRP\n1,9,5,200,640000,-80,-99\n",
		LongTable, ": 5@200 -80 9@640000 -99",
	},
	{
		"a wide table that also logs the serving cell", "pci,rsrp_1,rsrp_2\n5,-80,-90\n", Wide, ": rsrp1 -80 rsrp2 -90",
	},
	{
		"beams",
		"Time,SS-RSRP,NR-ARFCN,PCI,BI\n09:00:00,-99,640000,9,0\n09:00:00,-91,640000,9,1\n",
		LongTable, ": 9@640000 -91",
	},
	{
		"keyed by CGI",
		"Time,CGI,DL EARFCN,RSRP,SINR\n09:00:00,999-70-12,200,-83,14\n09:00:01,999-70-13,200,-99,-1\n",
		LongTable, ": 999-70-12 -83/14 | : 999-70-13 -99/-1",
	},
	{
		"one PCI on two channels",
		"time,pci,earfcn,rsrp\n1,5,200,-75\n2,5,3050,-104\n3,5,,-80\n3,6,,-90\n4,6,200,-91\n",
		LongTable, ": 5@200 -75 | : 5@3050 -104 | : 6@200 -90 | : 6@200 -91 | " +
			"t.csv: levels with no channel are left out for cells that are on several: 5",
	},
	{
		"a row with no PCI",
		"TIME,PCI,EARFCN,RSRP\n1,5.0,200.0,-75\n2,,,-76\n3,65535,200,-77\n4,0.0,200.0,-85\n",
		LongTable, `: 5@200 -75 | : 0@200 -85 | levels of unknown cells left out: 2, the first at t.csv:3: column "PCI": ""`,
	},
	{
		"two scans in one second",
		"Timestamp,CellID,RSRP\n09.00.00,4,-90\n09.00.00,8,-99\n09.00.00,4,-90\n09.00.00,8,-98\n09.00.01,4,-92\n",
		LongTable, ": 4 -90 8 -99 | : 4 -90 8 -98 | : 4 -92",
	},
	{
		"the serving cell is listed as a neighbour too",
		"time,pci,rsrp,serving\n1,4,-90,true\n1,4,-92,false\n1,8,-99,false\n",
		LongTable, ": 4 -90 8 -99",
	},
	{
		"no column of scans", "cell,rsrp\na,-90\nb,-95\n", LongTable, ": a -90 | : b -95",
	},
	{
		"an RSSI beside the RSRP, and a SINR that is not measured",
		"time,pci,RSSI,Serving RSRP,snr\n1,4,-60,-90,0\n2,4,-61,-92,0\n",
		LongTable, ": 4 -90 | : 4 -92",
	},
	{
		"a level that is a storey", "time,level,bssid,rssi\n1,2,aa:01,-60\n", LongTable, ": aa:01 -60",
	},
	{
		"a cell that is stuck at the end of the scale",
		"time,pci,rsrp\n1,4,-44\n1,8,-44\n2,8,-44\n2,4,-50\n3,8,-44\n",
		LongTable, `: 4 -44 | : 4 -50 | t.csv: left out as placeholders, since they never leave an end of the scale: ` +
			`"8" at -44 dBm`,
	},
	{
		"G-NetTrack's placeholders",
		"Timestamp\tNetworkTech\tLevel\tSNR\tARFCN\tPSC\n1\t3G\t-24\t-\t10600\t3\n2\t4G\t-95\t6.0\t200\t5\n" +
			"3\t2G\t-111\t-\t0\t0\n4\t4G\t-\t-\t200\t5\n",
		GNetTrack, `: 5@200 -95/6 | :  | impossible levels left out: 1, the first at t.csv:2: column "Level": "-24" | ` +
			`levels of unknown cells left out: 1, the first at t.csv:4: column "PSC": "0" on channel "0"`,
	},
	{
		"SigCap, whose SINR is only NR's",
		"timestamp,lte/nr,pci,lte-earfcn/nr-arfcn,rsrp,lte-rssi/nr-sinr\nt,lte,5,200,-60,-29\nt,nr,9,640000,-99,11\n",
		SigCap, ": 5@200 -60 9@640000 -99/11",
	},
	{
		"Network Survey for LTE, with a stale fix and two missions",
		networkSurveyHead + "eci,earfcn,pci,rsrp,servingCell,signalStrength,snr\n" +
			"09:00:00.001,3,4,a,1,1,70001,200,5,-85,true,-55,9\n09:00:00.002,3,4,a,2,1,,200,6,-99,false,-56,\n" +
			"09:00:05.001,3,4,a,3,2,70001,200,5,-85,true,-55,8\n09:30:00.001,3,4,b,1,1,70001,200,5,-87,true,-55,7\n",
		NetworkSurvey, ": 5@200 -85/9 6@200 -99 | : 5@200 -85/8 | : 5@200 -87/7",
	},
	{
		"Network Survey for NR",
		networkSurveyHead + "nci,narfcn,pci,ssRsrp,ssSinr,csiRsrp,csiSinr\nt,0,0,a,1,1,70001,640000,9,-99,4,-90,8\n",
		NetworkSurvey, ": 9@640000 -99/4",
	},
	{
		"Network Survey for UMTS",
		networkSurveyHead + "cid,uarfcn,psc,rscp,ecno,signalStrength\nt,0,0,a,1,1,70001,10600,3,-89,-8,-70\n",
		NetworkSurvey, ": 3@10600 -89",
	},
	{
		"a filler for not heard",
		"RoomID,ECoord,NCoord,a,b\n,m,m,,\n7,-1,-4,-50,-110\n7,-2,-4,-52,-110\n8,-3,-4,-110,-60\n8,-4,-4,-110,-110\n",
		Wide, "7: a -50 | 7: a -52 | 8: b -60 | 8: ",
	},
	{
		"a wide table with the channel's RSSI",
		"RSRP north,RSRP south,RSSI,RSRQ,SINR\n-90,-80,-52,-9,8\n",
		Wide, ": rsrpnorth -90 rsrpsouth -80/8",
	},
	{
		"odd rows",
		"zone,a\nin,-50\nin,weak\nin,-51,5\nin,\"-52\nout,-70\nout,-71\nout,-72\n",
		Wide, "in: a -50 | out: a -70 | out: a -71 | out: a -72 | odd rows left out: 3, the first at t.csv:3: " +
			`column "a": "weak" is not a level in dBm; if it means no signal, list it under not_heard`,
	},
	{
		"a log that was cut off",
		"time,rsrp,pci,sinr\n1,-90,123,5\n2,-91,12",
		LongTable, `: 123 -90/5 | odd rows left out: 1, the first at t.csv:3: column "pci": ` +
			"the file ends in the middle of this row, as if it was cut off",
	},
}

func TestWalkTests(t *testing.T) {
	for _, c := range walkTests {
		s, err := read(c.text, Layout{})
		if got := show(s, err); got != c.want || s.Format != c.format {
			t.Errorf("%s:\n got %s\nwant %s, as a %s", c.name, got, c.want, c.format)
		}
	}
}

func TestAWorkbookReadsAsItsText(t *testing.T) {
	for _, c := range walkTests {
		if strings.ContainsAny(c.text, "\t;\"") || !strings.HasSuffix(c.text, "\n") {
			continue
		}
		book := tabletest.Workbook(t,
			tabletest.Sheet{Name: "About", Rows: "Tool,Scanner\nVersion,4"}, tabletest.Sheet{Name: "Walk", Rows: c.text})
		s, err := read(string(book), Layout{})
		if got := strings.ReplaceAll(show(s, err), "[Walk]", ""); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		} else if !slices.Contains(s.Guesses, `the walk is in sheet "Walk" alone, of About, Walk`) {
			t.Errorf("%s: the guesses are %q", c.name, s.Guesses)
		}
	}
}

func TestAChannelsRSSIIsNeverACell(t *testing.T) {
	const refusal = "is the power of a whole channel"
	asCells := func(columns ...string) Layout { return Layout{Transmitters: columns} }
	byRSSI := Layout{Long: &Long{Scan: []string{"time"}, Transmitter: "cell", Level: "rssi"}}
	for _, c := range []struct {
		text   string
		layout Layout
	}{
		{"time,pci,rssi\n1,5,-60\n", Layout{}},
		{"time,ecgi,Carrier RSSI\n1,999-70-1,-60\n", Layout{}},
		{"time,cell,rssi,rsrp\n1,a,-60,-90\n", byRSSI},
		{"RSRP a,RSSI a\n-90,-60\n", asCells("RSRP a", "RSSI a")},
		{"Level,LTE RSSI\n-90,-60\n", asCells("Level", "LTE RSSI")},
		{"LTE RSSI Rx0,LTE RSSI Rx1\n-60,-61\n", asCells("LTE RSSI Rx0")},
		{"Pilot,Carrier RSSI main\n-90,-60\n", asCells("Pilot", "Carrier RSSI main")},
		{"EARFCN,RSSI 1,RSSI 2\n200,-60,-61\n", asCells("RSSI 1", "RSSI 2")},
		{walkTests[0].text, asCells("Serving Cell RSRP (dBm)", "Serving Cell Channel RSSI (dBm)")},
	} {
		if got := show(read(c.text, c.layout)); !strings.Contains(got, refusal) {
			t.Errorf("%q: got %s", c.text, got)
		}
	}
	for text, want := range map[string]string{
		"rssi_1,rssi_2\n-60,-70\n":       ": rssi1 -60 rssi2 -70",
		"rssi_ant1,5G RSSI 2\n-60,-70\n": ": 5grssi2 -70 rssiant1 -60",
		"time,cell,rssi\n1,a,-60\n":      ": a -60",
		"RSSI hall,RSSI yard\n-60,-70":   ": rssihall -60 rssiyard -70",
	} {
		if got := show(read(text, Layout{})); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestAColumnThatHoldsNoFixedCellIsWarnedOf(t *testing.T) {
	for text, warns := range map[string]bool{
		"time,Serving RSRP,Neighbour RSRP\n1,-80,-90\n": true,
		"time,RSRP\n1,-80\n":                            true,
		"rsrp_1,rsrp_2\n-80,-90\n":                      false,
	} {
		s, err := read(text, Layout{})
		if err != nil || (s.Warnings != nil) != warns {
			t.Errorf("%q: got %+v, %v", text, s, err)
		}
	}
}

func TestIdentitiesThatASpreadsheetRoundedAreWarnedOf(t *testing.T) {
	for identity, warns := range map[string]bool{
		"2.62011E+14": true, "2,62E+14": true, "262011000000101": false, "2.620110000001E+14": false,
	} {
		s, err := read("time;cgi;rsrp\n1;"+identity+";-80\n", Layout{})
		if err != nil || strings.Contains(strings.Join(s.Warnings, " "), "rounded") != warns {
			t.Errorf("%s: got %+v, %v", identity, s, err)
		}
	}
}

func TestLayoutsThatNameTheirColumnsAreKeptTo(t *testing.T) {
	got := show(read("pci_1,rsrp_1,pci_2,rsrp_2\n5,-80,6,-90\n", Layout{Transmitters: []string{"rsrp_1", "rsrp_2"}}))
	if want := ": rsrp1 -80 rsrp2 -90"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	long := &Long{Scan: []string{"Punkt"}, Transmitter: "Zelle", Level: "Pegel", Channel: "Kanal", SINR: "Güte"}
	got = show(read("Punkt;Zelle;Kanal;Pegel;Güte\n1;5;200;-80;3,5\n1;5;300;-90;\n", Layout{Long: long}))
	if want := ": 5@200 -80/3.5 5@300 -90"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	got = show(read("a,b\n-50,-110\n-52,-110\n-110,-60\n-110,-110\n", Layout{Transmitters: []string{"a", "b"}}))
	if !strings.HasPrefix(got, ": a -50 b -110") || !strings.Contains(got, `-110 looks like "not heard"`) {
		t.Errorf("a filler that the layout does not list: got %s", got)
	}
}

func TestManyOddRowsMeanThatTheLayoutIsWrong(t *testing.T) {
	text := "zone,a\n" + strings.Repeat("in,-50\n", 190)
	if got := show(read(text+strings.Repeat(",-50\n", 10), Layout{})); !strings.Contains(got, "odd rows left out: 10,") {
		t.Errorf("got %.200s", got)
	}
	const want = `t.csv:192: column "zone": the row has levels but no zone; if cells were merged, ` +
		"give each row its own (11 of 201 rows cannot be read)"
	if got := show(read(text+strings.Repeat(",-50\n", 11), Layout{})); got != want {
		t.Errorf("got %.200s", got)
	}
}

func TestAPositionWithNoFixIsUnknown(t *testing.T) {
	s, err := read("time,latitude,longitude,pci,rsrp\n1,0,0,5,-80\n2,45,-30,5,-81\n", Layout{})
	if err != nil || s.Scans[0].X == 0 || s.Scans[1].X != -30 {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestAToolsOwnLogIsNamed(t *testing.T) {
	for _, c := range []struct{ name, raw, want string }{
		{"a.txt", "#PRODUCT,,,\"x\"\r\n#START,09:00:00.000,,\"01.03.2026\"\r\nCELLMEAS,09:00:01.000,,7\r\n", "a Nemo log"},
		{"a.trp", "PK\x03\x04", "a TEMS log"},
		{"a.gpkg", "SQLite format 3\x00", "a database, such as Network Survey's GeoPackage"},
		{"a.kml", "<?xml version=\"1.0\"?>\n<kml>", "a KML map"},
	} {
		_, err := parse(c.name, []byte(c.raw), "")
		if got := show(nil, err); !strings.HasPrefix(got, c.name+" is "+c.want) || !strings.Contains(got, "as a table") {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
