# The new room is opened with nobody holding it for the old one.
s/mx_room_at(mx_hold_new_room(fresh, protocol))/mx_room_at(fresh)/
