// Takes squares of bytes a row at a time, and gives them a column at a time. One square fills while
// the other empties.
module transposer #(
    parameter int SIDE = 32
) (
    input  logic              clock,
    input  logic              reset,
    input  logic              put,
    input  logic [8*SIDE-1:0] row,
    output logic              ready,
    output logic              valid,
    output logic [8*SIDE-1:0] column,
    input  logic              take
);
  localparam int BITS = $clog2(SIDE);

  // The line in a square, the square, and a bit that tells full from empty.
  logic [BITS+1:0] rows, columns;
  wire [1:0] whole = rows[BITS+:2] - columns[BITS+:2];

  assign ready = whole != 2;
  assign valid = whole != 0;

  for (genvar y = 0; y < SIDE; y++) begin : lines
    logic [8*SIDE-1:0] even, odd;
    always_ff @(posedge clock) begin
      if (put && rows[BITS:0] == y) even <= row;
      if (put && rows[BITS:0] == (BITS + 1)'(SIDE + y)) odd <= row;
    end
    wire [BITS+2:0] at = {columns[BITS-1:0], 3'd0};
    assign column[8*y+:8] = columns[BITS] ? odd[at+:8] : even[at+:8];
  end

  always_ff @(posedge clock) begin
    rows <= reset ? 0 : rows + (BITS + 2)'(put);
    columns <= reset ? 0 : columns + (BITS + 2)'(take);
  end
endmodule
