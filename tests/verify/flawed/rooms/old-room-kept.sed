# A closed room is never given back.
/mx_vacate(block, MX_NO_SEAT, true);/d
