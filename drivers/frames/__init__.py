"""Any multichannel converter that sends fixed frames."""
