package codec

import "coatcheck/session"

// EncodeEvent returns e's stored form. Its id and sequence are left to the store's key.
func (c *Codec) EncodeEvent(app string, e *session.Event) []byte {
	b := plain(96 + len(e.User) + len(e.Attributes))
	b = appendText(b, e.Type)
	b = appendNumber(b, e.Time)
	b = appendText(b, e.User)
	b = appendNumber(b, e.Created)
	b = appendNumber(b, e.Accessed)
	b = appendText(b, e.Reason)
	b = appendText(b, e.Attributes)
	b = appendTexts(b, e.Added)
	b = appendTexts(b, e.Replaced)
	b = appendTexts(b, e.Removed)
	return c.seal(app, e.ID, b)
}

// DecodeEvent reads a stored event. With [session.ErrUnreadable], its only
// error, the event still has its id and sequence.
func (c *Codec) DecodeEvent(app string, id session.ID, sequence uint64, value []byte) (session.Event, error) {
	bare := session.Event{ID: id, Sequence: sequence}
	body, err := c.open(app, id, value)
	if err != nil {
		return bare, unreadable(err)
	}
	in, e := reader{rest: body}, bare
	e.Type = session.EventType(in.text())
	e.Time = in.time()
	e.User = in.text()
	e.Created = in.time()
	e.Accessed = in.time()
	e.Reason = session.Reason(in.text())
	e.Attributes = session.Attributes(in.text())
	e.Added = in.texts()
	e.Replaced = in.texts()
	e.Removed = in.texts()
	if err := in.done(); err != nil {
		return bare, err
	}
	return e, nil
}
