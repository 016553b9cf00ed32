package netconf

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

func reading(stream string, chunked bool) *framer {
	return &framer{in: bufio.NewReader(iotest.HalfReader(strings.NewReader(stream))), chunked: chunked}
}

func TestAStreamIsPartedIntoMessages(t *testing.T) {
	long := strings.Repeat("x", 10_000)
	for _, c := range []struct {
		stream  string
		chunked bool
		want    string
	}{
		{"<a/>]]>]]>\n<b>]]></b>]]>]]>", false, "<a/>|\n<b>]]></b>|EOF"},
		{long + "]]>]]><a>", false, long + "|EOF"},
		{strings.Repeat("<a/>", MaxMessageBytes), false, errTooLong.Error()},
		{"\n#2\n<a\n#2\n/>\n##\n\n#6\n\n##\n]]\n##\n", true, "<a/>|\n##\n]]|EOF"},
		{"\r\n\n#4\n<a/>\n##\n", true, "<a/>|EOF"},
		{"\n#9\n<a/>", true, "EOF"},
		{"\n#4294967295\n", true, errTooLong.Error()},
		{"\n#0\n\n##\n", true, errChunk.Error()},
		{"\n#-1\n", true, errChunk.Error()},
		{"\n#2\n<a/>\n##\n", true, errChunk.Error()},
		{"\n#" + long, true, errChunk.Error()},
	} {
		f := reading(c.stream, c.chunked)
		var got string
		message, err := f.read()
		for ; err == nil; message, err = f.read() {
			got += string(message) + "|"
		}
		if got += err.Error(); got != c.want {
			t.Errorf("%.50q gave %.50q, want %.50q", c.stream, got, c.want)
		}
	}
}

func FuzzAMessageThatIsReadCanBeSentAgain(f *testing.F) {
	f.Add("<a/>]]>]]>", false)
	f.Add("\n#2\n<a\n#2\n/>\n##\n", true)
	f.Fuzz(func(t *testing.T, stream string, chunked bool) {
		message, err := reading(stream, chunked).read()
		if err != nil || len(message) == 0 {
			return
		}
		var sent strings.Builder
		testkit.Must(t, (&framer{out: &sent, chunked: chunked}).write(string(message)))
		if again, err := reading(sent.String(), chunked).read(); err != nil || string(again) != string(message) {
			t.Errorf("%q came back as %q, %v", message, again, err)
		}
	})
}

func rpcReply(content string) string {
	return `<nc:rpc-reply xmlns:nc="` + baseNamespace + `" message-id="1">` + content + `</nc:rpc-reply>`
}

const (
	gains = `<nc:data><radio xmlns="urn:r"><carrier><gain> 5 </gain><name>a</name></carrier>` +
		`<carrier><name>b</name><gain xmlns="urn:other">6</gain><gain>7</gain></carrier></radio></nc:data>`
	warning = `<nc:rpc-error><nc:error-severity>warning</nc:error-severity></nc:rpc-error>`
	denial  = `<nc:rpc-error><nc:error-tag>lock-denied</nc:error-tag><nc:error-message>no&#10;way</nc:error-message>` +
		`<nc:error-info><nc:session-id>7</nc:session-id></nc:error-info></nc:rpc-error>`
)

var radio = map[string]string{"r": "urn:r"}

// The replies here disregard the filter, as some devices do in part.
func TestAReplyGivesTheOneLeafOrTheDevicesRefusal(t *testing.T) {
	p, err := ParsePath("/r:radio/carrier[name='b']/gain", radio)
	testkit.Must(t, err)
	for message, want := range map[string]string{
		rpcReply(gains):           "7 <nil>",
		rpcReply(warning + gains): "7 <nil>",
		`<?xml version="1.0" encoding="us-ascii"?>` + rpcReply(gains): "7 <nil>",
		rpcReply(warning + denial):                                    `get failed: lock-denied "no\nway", for session 7 holds the lock`,
		strings.Replace(rpcReply(gains), `"1"`, `"2"`, 1):             "it answered another request",
		rpcReply(""): "its reply is empty",
		"<html/>":    "its message is not NETCONF",
		rpcReply("<nc:data>" + strings.Repeat("<a>", 100_000)): "its message is not NETCONF",
	} {
		s := &Session{framer: *reading(message+endOfMessage, false)}
		s.out = io.Discard
		value, _, err := s.Get(t.Context(), p)
		if got := fmt.Sprint(value, " ", err); !strings.Contains(got, want) {
			t.Errorf("%.200s gave %s, want %s", message, got, want)
		}
	}
}

func TestTheHelloDecidesTheFramingAndTheStore(t *testing.T) {
	for want, offered := range map[string][]string{
		"chunked false, running":                 {base10, candidate, writableRunning},
		"chunked true, candidate":                {base10, "\n  " + base11 + "\n", candidate + "?x=y"},
		"chunked true, it takes no edits":        {base11},
		"its hello offers neither NETCONF 1.0 n": {candidate},
	} {
		fakeclock.Test(t, func(t *testing.T) {
			stream := "Welcome\n<hello><capabilities><capability>" + strings.Join(offered, "</capability><capability>") +
				"</capability></capabilities></hello>" + endOfMessage
			s, err := greet(t.Context(), strings.NewReader(stream), io.Discard)
			var got string
			if err == nil {
				got, err = s.Store()
				got = fmt.Sprintf("chunked %t, %s", s.chunked, got)
			}
			if got += fmt.Sprint(err); !strings.HasPrefix(got, want) {
				t.Errorf("%v gave %s, want %s", offered, got, want)
			}
		})
	}
}

func TestNoRequestFollowsTheHelloAtOnce(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		stream := "<hello><capabilities><capability>" + base11 + "</capability></capabilities></hello>" + endOfMessage
		start := time.Now()
		_, err := greet(t.Context(), strings.NewReader(stream), io.Discard)
		if paused := time.Since(start); err != nil || paused != 100*time.Millisecond {
			t.Errorf("it paused for %v: %v", paused, err)
		}
	})
}

func FuzzOnlyAWellFormedReplyToTheRequestIsASuccess(f *testing.F) {
	for _, content := range []string{gains, warning + "<ok/>", denial} {
		f.Add(rpcReply(content))
	}
	p, err := ParsePath("/r:radio/carrier[name=b]/gain", radio)
	testkit.Must(f, err)
	f.Fuzz(func(t *testing.T, message string) {
		_, _ = decode[hello]([]byte(message))
		data, err := parseReply([]byte(message), "1")
		wellFormed := strings.Contains(message, "rpc-reply") && strings.Contains(message, "message-id")
		if err == nil && !wellFormed {
			t.Errorf("%q passed", message)
		}
		if err != nil && (len(err.Error()) > 500 || data.find(p) != nil) {
			t.Errorf("%q gave %v, with %v", message, err, data)
		}
	})
}

func FuzzAPathIsOneWellFormedElement(f *testing.F) {
	f.Add("/r:radio/carrier[name]/gain", "a<b")
	f.Add(`/r:a[r:x="1"][y='2']/r:b`, "c")
	f.Fuzz(func(t *testing.T, text, value string) {
		p, err := ParsePath(text, radio)
		if err != nil {
			return
		}
		for _, list := range p.OpenLists() {
			p.Fill(map[string]string{list: value})
		}
		data, err := parseReply([]byte(rpcReply("<data>"+p.xml("", "5")+"</data>")), "1")
		testkit.Must(t, err)
		if len(data.Children) != 1 || data.Children[0].XMLName != p[0].name {
			t.Errorf("%s with %q is %v", text, value, data)
		}
	})
}
