from valuation.excel.addin import floorline_option, floorline_policy, floorline_ratchet, run_workbook
def main(): run_workbook(__file__)
