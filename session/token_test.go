package session_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"coatcheck/session"
)

func TestATokenNeverPrintsItsSecret(t *testing.T) {
	token := session.NewToken()
	raw, err := hex.DecodeString(token.Reveal()[32:])
	if err != nil {
		t.Fatal(err)
	}
	secret := [16]byte(raw)
	// The forms that the secret's bytes take, without what goes around them.
	var forms []string
	for _, format := range []string{"%v", "%#v", "%x", "%X", "%b", "%o", "%s", "%q"} {
		text := fmt.Sprintf(format, secret)
		forms = append(forms, text[len(text)/2:len(text)-1])
	}
	check := func(how, printed string) {
		for _, form := range forms {
			if strings.Contains(strings.ReplaceAll(printed, ",", " "), strings.ReplaceAll(form, ",", " ")) {
				t.Fatalf("%s shows the secret: %q", how, printed)
			}
		}
	}
	type private struct{ token session.Token }
	for _, operand := range []any{token, &token, session.State{Token: token}, session.Credentials{Tokens: []session.Token{token}}, private{token}} {
		for verb := 'A'; verb <= 'z'; verb++ {
			for _, flag := range []string{"", "+", "#"} {
				format := "%" + flag + string(verb)
				check(format, fmt.Sprintf(format, operand))
			}
		}
		text, err := json.Marshal(operand)
		if err != nil {
			t.Fatal(err)
		}
		check("JSON", string(text))
	}
	if got, id := fmt.Sprintf("%v %q %#v", token, token, token), token.ID; got != fmt.Sprintf(`%s "%s" "%s"`, id, id, id) {
		t.Errorf("the token prints as %s", got)
	}
}

func TestTokenText(t *testing.T) {
	token := session.NewToken()
	text := token.Reveal()
	if got, ok := session.ParseToken(text); !ok || got != token || len(text) != 64 {
		t.Errorf("ParseToken(%q) = %v, %v", text, got, ok)
	}
	for _, bad := range []string{"", text[:32], text[:63], text + "0", text[:63] + "G", "A" + text[1:], " " + text[1:]} {
		if _, ok := session.ParseToken(bad); ok {
			t.Errorf("ParseToken accepts %q", bad)
		}
	}
}
