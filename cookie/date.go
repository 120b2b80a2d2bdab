package cookie

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	dateWords   = regexp.MustCompile(`[0-9A-Za-z:]+`)
	clockWord   = regexp.MustCompile(`^(\d\d?):(\d\d?):(\d\d?)(?:\D|$)`)
	dayWord     = regexp.MustCompile(`^(\d\d?)(?:\D|$)`)
	monthWord   = regexp.MustCompile(`(?i)^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)`)
	yearWord    = regexp.MustCompile(`^(\d{2,4})(?:\D|$)`)
	dateMatches = [...]*regexp.Regexp{clockWord, dayWord, monthWord, yearWord}
)

// parseDate reads an Expires attribute by RFC 6265, section 5.1.1: it takes the
// first word that can be each part, in any order, and ignores the rest.
func parseDate(text string) (time.Time, bool) {
	var parts [len(dateMatches)][]string
	for _, word := range dateWords.FindAllString(text, -1) {
		for i, pattern := range dateMatches {
			if parts[i] == nil {
				if parts[i] = pattern.FindStringSubmatch(word); parts[i] != nil {
					break
				}
			}
		}
	}
	clock, day, month, year := parts[0], parts[1], parts[2], parts[3]
	if clock == nil || day == nil || month == nil || year == nil {
		return time.Time{}, false
	}
	y, _ := strconv.Atoi(year[1])
	if y < 70 {
		y += 2000
	} else if y < 100 {
		y += 1900
	}
	t, err := time.Parse("2006 Jan 2 15 4 5", strings.Join([]string{strconv.Itoa(y), month[1], day[1], clock[1], clock[2], clock[3]}, " "))
	return t, err == nil && y >= 1601
}
