# A room that closes forgets that it is itself still waiting for the room before it.
s/others + room->has_proxy/others/
