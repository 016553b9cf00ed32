package report

import (
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site/guard"
	"sond/internal/site/summary"
)

// defaultDays is the length of a span with no first day.
const defaultDays = 30

// A Span is the days from First to Last, with both.
type Span struct{ First, Last summary.Date }

func (s Span) holds(date summary.Date) bool { return s.First <= date && date <= s.Last }

// Span returns the days that a request asks for. Its error is a [field.Error].
func (s Site) Span(req *sonv1.GetSiteReportRequest, now time.Time) (span Span, err error) {
	zone := time.UTC
	if name := s.Spec.GetGuard().GetTimeZone(); name != "" {
		zone, err = guard.Zone(name)
		if err != nil {
			return span, err
		}
	}
	span.Last, err = dateOr("last_date", req.GetLastDate(), summary.DateOf(now.In(zone)))
	if err != nil {
		return span, err
	}
	span.First, err = dateOr("first_date", req.GetFirstDate(), span.Last-defaultDays+1)
	if err != nil {
		return span, err
	}
	if req.GetLastDate() == "" {
		span.Last = max(span.Last, span.First) // the caller's today may be the site's tomorrow
	}
	if span.Last < span.First {
		return span, field.Errorf("last_date", "%s is before the first day, %s", span.Last, span.First)
	}
	return span, nil
}

func dateOr(path, text string, otherwise summary.Date) (summary.Date, error) {
	if text == "" {
		return otherwise, nil
	}
	t, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return 0, field.Errorf(path, "%s is not a date such as 2026-11-30", field.Quote(text))
	}
	return summary.DateOf(t), nil
}
