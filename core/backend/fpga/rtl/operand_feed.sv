// One side of the array: for each tile of the result, SIDE values for each term, with the depth
// filled out to whole squares by zeros. In memory a matrix is [depth][size], or if it is turned,
// [size][depth]. Its rows start on whole words.
module operand_feed #(
    parameter int SIDE = 32,
    parameter int IS_B = 0
) (
    input  logic              clock,
    input  logic              reset,
    input  logic              start,
    input  logic [      23:0] tiles_down,
    input  logic [      23:0] tiles_across,
    input  logic [      31:0] base,
    input  logic              turned,
    input  logic [      23:0] size,
    input  logic [      23:0] depth,
    output logic              valid,
    output logic [8*SIDE-1:0] values,
    input  logic              take,
    output logic              read,
    output logic [      31:0] address,
    input  logic              waitrequest,
    input  logic              readdatavalid,
    input  logic [8*SIDE-1:0] readdata
);
  localparam logic [23:0] LINE = 24'(SIDE - 1);

  logic busy, asked, word_valid, square_ready, square_valid;
  logic [23:0] down, across, term;
  logic [8*SIDE-1:0] word, column;

  walker walk (
      .clock, .reset, .start, .busy, .step(asked),
      .outer_count(tiles_down), .middle_count(tiles_across), .inner_count((depth + LINE) & ~LINE),
      .outer(down), .middle(across), .inner(term)
  );

  wire [23:0] first = (IS_B != 0 ? across : down) << $clog2(SIDE);
  wire [23:0] row = turned ? first + (term & LINE) : term;
  wire [23:0] start_column = turned ? term & ~LINE : first;
  wire [23:0] row_length = turned ? depth : size;
  wire is_inside = row < (turned ? size : depth);
  wire [23:0] pitch = (row_length + LINE) & ~LINE;
  assign address = base + (is_inside ? 32'(row) * 32'(pitch) + 32'(start_column) : 0);

  wire put = turned && word_valid && square_ready;

  /* verilator lint_off PINCONNECTEMPTY */
  reader #(SIDE, 8, 1) port (
      .clock, .reset, .asked, .word, .read, .waitrequest, .readdatavalid, .readdata,
      .wanted(busy), .lanes(is_inside ? row_length - start_column : '0), .wanted_tag(1'b0),
      .valid(word_valid), .take(turned ? put : take), .tag(), .idle()
  );
  /* verilator lint_on PINCONNECTEMPTY */

  transposer #(SIDE) squares (
      .clock, .reset, .put, .column,
      .row(word), .ready(square_ready), .valid(square_valid), .take(turned && take)
  );

  assign valid = turned ? square_valid : word_valid;
  assign values = turned ? column : word;
endmodule
