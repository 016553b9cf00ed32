package main

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// historyRequest asks for a site's slots between the values of --since and --until, newest first.
func historyRequest(site, since, until string, now time.Time) (*sonv1.ListHistoryRequest, error) {
	req := &sonv1.ListHistoryRequest{Name: site, NewestFirst: true}
	if since != "" {
		from, _, err := parseTime("--since", since, now)
		if err != nil {
			return nil, err
		}
		req.Since = timestamppb.New(from)
	}
	if until != "" {
		_, to, err := parseTime("--until", until, now)
		if err != nil {
			return nil, err
		}
		req.Until = timestamppb.New(to)
	}
	if since != "" && until != "" && !req.GetUntil().AsTime().After(req.GetSince().AsTime()) {
		return nil, errors.New("--until is not after --since")
	}
	return req, nil
}

// parseTime returns the start and the end of what a text stands for. They differ only for a date.
func parseTime(flag, text string, now time.Time) (start, end time.Time, err error) {
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		return date, date.AddDate(0, 0, 1), nil
	}
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04"} {
		for _, zone := range []string{"", "Z07:00"} {
			if t, err := time.Parse(layout+zone, strings.Replace(text, " ", "T", 1)); err == nil {
				return t, t, nil
			}
		}
	}
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return now.Add(-ago), now.Add(-ago), nil
	}
	number, inDays := strings.CutSuffix(text, "d")
	if days, err := strconv.ParseUint(number, 10, 16); err == nil && inDays {
		t := now.UTC().AddDate(0, 0, -int(days))
		return t, t, nil
	}
	return start, end, field.Errorf(flag,
		`%s is not a time such as 2026-11-30, "2026-11-30 14:00", 90m or 7d`, field.Quote(text))
}
